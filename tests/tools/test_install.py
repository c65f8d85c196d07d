"""The installer's own logic, with stand-ins for the two calls that use the network."""

import asyncio

import pytest
import rattler

from tiadc_tools.errors import ToolError
from tiadc_tools.install import install_programs, installed_programs


@pytest.fixture
def outcomes(tmp_path, monkeypatch):
    """Each download takes the next entry, which is None or the error that ends it half-way."""
    monkeypatch.setenv("TIADC_CACHE", str(tmp_path / "cache"))
    entries = []

    async def solve(*_, **__):
        return []

    async def install(records, prefix, **_):
        (prefix / "bin").mkdir(parents=True)
        for name in ("yosys", "python3"):
            (prefix / "bin" / name).touch()
        if error := entries.pop(0):
            raise error

    monkeypatch.setattr(rattler, "solve", solve)
    monkeypatch.setattr(rattler, "install", install)
    return entries


def test_it_downloads_once_and_exposes_no_python(outcomes):
    outcomes += [None, None]
    install_programs()
    install_programs()
    assert outcomes == [None]
    assert [program.name for program in installed_programs().iterdir()] == ["yosys"]


def test_a_broken_download_does_not_count(outcomes):
    outcomes += [OSError("connection\nreset"), None]
    with pytest.raises(ToolError, match=r"connection reset\n.*tiadc setup"):
        install_programs()
    assert installed_programs() is None
    install_programs()
    assert installed_programs()


def test_it_works_inside_a_running_event_loop(outcomes):
    async def notebook():
        install_programs()

    outcomes.append(None)
    asyncio.run(notebook())
    assert installed_programs()


def test_a_cache_where_make_cannot_work_is_refused(outcomes, tmp_path, monkeypatch):
    monkeypatch.setenv("TIADC_CACHE", str(tmp_path / "my cache"))
    with pytest.raises(ToolError, match=r"TIADC_CACHE.*without spaces"):
        install_programs()
