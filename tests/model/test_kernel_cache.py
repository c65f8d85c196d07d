"""Compiled kernels are reused, but never once a number that was built into them has changed."""

import pytest

SOURCE = """
from tiadc_model.blocks.kernel import kernel

@kernel
def helper():
    return STEP

@kernel
def caller():
    return helper() + 1
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the kernels afresh, and returns the result and whether it came from the cache."""
    monkeypatch.setenv("TIADC_CACHE", str(tmp_path / "cache"))
    (path := tmp_path / "kernels.py").write_text(SOURCE)

    def load(step):
        names = {"__name__": "builtins", "STEP": step}
        exec(compile(SOURCE, path, "exec"), names)
        return names["caller"](), bool(names["caller"].stats.cache_hits)

    return load


def test_a_constant_from_another_file_is_part_of_the_key(load):
    assert [load(step) for step in (10, 20, 10)] == [(11, False), (21, False), (11, True)]


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_truncated_file_is_compiled_again(load, tmp_path, pattern, kept):
    load(10)
    for path in tmp_path.rglob(pattern):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [load(10), load(10)] == [(11, False), (11, True)]


def test_an_unusable_cache_is_named_once_and_nothing_is_written_beside_the_source(load, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.warns(UserWarning, match="set TIADC_CACHE") as caught:
        assert [load(10), load(10)] == [(11, False), (11, False)]
    assert len(caught) == 1 and sorted(path.name for path in tmp_path.iterdir()) == ["cache", "kernels.py"]
