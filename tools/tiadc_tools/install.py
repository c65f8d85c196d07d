"""Installs the simulators and Yosys from conda-forge into the cache, with no root and no conda."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tiadc_tools.cache import cache_dir, cached_build, existing_build
from tiadc_tools.errors import ToolError

PACKAGES = ("verilator=5.052", "iverilog=13", "yosys=0.69")
_KIND = "programs"
# Yosys brings a Python of its own, which must not shadow the one that runs the benches.
_HIDDEN = ("python", "pydoc", "idle", "pip")


def installed_programs() -> Path | None:
    """The folder to put on PATH, if a complete installation exists."""
    folder = existing_build(_KIND, PACKAGES)
    return folder / "bin" if folder else None


def install_programs(mirror: str | None = None) -> None:
    """`mirror` is a copy of the conda-forge channel: its address, or a folder."""
    channel = _channel(mirror or os.environ.get("TIADC_CONDA_MIRROR"))
    if any(character.isspace() for character in str(cache_dir())):
        raise ToolError(
            f"Verilator's make cannot work under '{cache_dir()}'; set TIADC_CACHE to a path without spaces"
        )
    cached_build(_KIND, PACKAGES, partial(_install, channel))


def _channel(mirror: str | None) -> str:
    if not mirror:
        return "conda-forge"
    if mirror.startswith(("https://", "http://", "file://")):
        return mirror
    # conda would look a bare word up on the public server, which is what a mirror is there to avoid.
    if not (folder := Path(mirror).expanduser()).is_dir():
        raise ToolError(
            f"the mirror {_without_secrets(mirror):.200} is neither a folder nor an https:// address"
        )
    return folder.absolute().as_uri()


def _without_secrets(text: str) -> str:
    """An address may hold a password, or a token after `/t/`."""
    return re.sub(r"(?<=://)[^/\s]*@|(?<=/t/)[^/\s]+(?=/)", "", text)


def _install(channel: str, folder: Path) -> None:
    # Downloads lie outside the installation, so an interrupted one need not fetch them again.
    downloads = cache_dir() / "downloads"
    _fetch(channel, folder / "prefix", downloads)
    (folder / "bin").mkdir()
    for program in (folder / "prefix" / "bin").iterdir():
        if not program.name.startswith(_HIDDEN):
            (folder / "bin" / program.name).symlink_to(program)
    shutil.rmtree(downloads, ignore_errors=True)


def _fetch(channel: str, prefix: Path, downloads: Path) -> None:
    import asyncio

    import rattler

    async def fetch() -> None:
        records = await rattler.solve(
            [channel],
            PACKAGES,
            gateway=rattler.Gateway(cache_dir=downloads / "index"),
            virtual_packages=rattler.VirtualPackage.detect(),
        )
        await rattler.install(records, prefix, cache_dir=downloads / "packages", show_progress=False)

    # A thread of its own has no running event loop, whatever the caller's has.
    loop = asyncio.new_event_loop()
    task = loop.create_task(fetch())
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(loop.run_until_complete, task).result()
        except Exception as error:  # rattler's errors share no narrower base
            cause = _without_secrets(" ".join(str(error).split()))[:200]
            raise ToolError(
                f"could not install {', '.join(PACKAGES)} from {_without_secrets(channel)}: {cause}\n"
                "Check the network and run `tiadc setup` again, name a copy of conda-forge with --mirror, "
                "or put your own programs on PATH."
            ) from error
        finally:
            loop.call_soon_threadsafe(task.cancel)
    loop.close()
