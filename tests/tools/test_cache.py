import multiprocessing
import os
import time

import pytest

from tiadc_tools.cache import KEPT_DAYS, cache_dir, cached_build, existing_build
from tiadc_tools.errors import ToolError


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TIADC_CACHE", str(tmp_path / "cache"))


def nothing(folder):
    pass


def test_the_override_beats_the_platforms_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert cache_dir() == tmp_path / "cache"
    monkeypatch.delenv("TIADC_CACHE")
    assert cache_dir() == tmp_path / "xdg" / "tiadc"


def test_a_key_is_built_once():
    built = []
    assert cached_build("kind", ["a"], built.append) == cached_build("kind", [b"a"], built.append)
    assert len(built) == 1


def test_keys_that_join_to_the_same_text_differ():
    assert cached_build("kind", ["ab", "c"], nothing) != cached_build("kind", ["a", "bc"], nothing)


@pytest.mark.parametrize("ending", [ToolError, KeyboardInterrupt])
def test_a_failed_build_keeps_its_log_and_is_not_reused(ending):
    def fail(folder):
        (folder / "log").write_text("why")
        raise ending(folder / "log")

    with pytest.raises(ending) as caught:
        cached_build("kind", ["a"], fail)
    assert caught.value.args[0].read_text() == "why"
    assert existing_build("kind", ["a"]) is None
    seen = []
    cached_build("kind", ["a"], lambda folder: seen.append(list(folder.iterdir())))
    assert seen == [[]]


def test_processes_share_one_build(tmp_path):
    def build(folder):
        with (tmp_path / "builds").open("a") as builds:
            builds.write("x")
        time.sleep(0.2)
        (folder / "result").touch()

    def use():
        assert (cached_build("kind", ["a"], build) / "result").exists()

    users = [multiprocessing.get_context("fork").Process(target=use) for _ in range(3)]
    for user in users:
        user.start()
    for user in users:
        user.join()
    assert [user.exitcode for user in users] == [0, 0, 0]
    assert (tmp_path / "builds").read_text() == "x"


def test_only_builds_that_nobody_uses_are_forgotten():
    used, unused = (cached_build("kind", [name], nothing) for name in "ab")
    long_ago = time.time() - (KEPT_DAYS + 1) * 86400
    for folder in (used, unused):
        os.utime(folder, (long_ago, long_ago))
    cached_build("kind", ["a"], nothing)
    cached_build("kind", ["c"], nothing)
    assert used.exists()
    assert not unused.exists()


def test_a_cache_that_cannot_be_written_names_the_override(tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(ToolError, match="TIADC_CACHE"):
        cached_build("kind", ["a"], nothing)


@pytest.mark.parametrize("damage", [lambda text: text[: len(text) // 2], lambda text: "", str.upper, None])
@pytest.mark.parametrize("names", [["design.v"], [".complete"], ["design.v", ".complete"]], ids=" ".join)
def test_a_damaged_build_is_made_again(damage, names):
    built = []

    def build(folder):
        built.append((folder / "design.v").write_text("module whole; endmodule"))

    folder = cached_build("kind", ["a"], build)
    for path in (folder / name for name in names):
        path.write_text(damage(path.read_text())) if damage else path.unlink()
    for _ in range(2):
        assert (cached_build("kind", ["a"], build) / "design.v").read_text() == "module whole; endmodule"
    assert len(built) == 2
