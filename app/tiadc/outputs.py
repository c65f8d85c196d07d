"""Output is written whole or not at all, and never over a command's own input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tiadc_model.design.errors import ConfigError

PathLike = str | os.PathLike[str]


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuses, before any work is done, outputs that are no ordinary files, or are inputs or each other."""
    sources = [Path(path) for path in inputs if path is not None and Path(path).exists()]
    seen = set()
    for path in (Path(path) for path in outputs if path is not None):
        if path.is_dir():
            raise ConfigError(f"{path} is a folder; name a file to write")
        if path.exists() and not path.is_file():
            raise ConfigError(f"{path} is a device or a pipe; name an ordinary file to write")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise ConfigError(f"{path} is this command's input; choose another place for the output")
        if path.resolve() in seen:
            raise ConfigError(f"{path} is named for two outputs; give each its own file")
        seen.add(path.resolve())
        _nearest_folder(path.parent)


def _nearest_folder(path: Path) -> Path:
    path = path.absolute()
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not nearest.is_dir():
        raise ConfigError(
            f"{nearest} is a file, where a folder is needed; choose another place for the output"
        )
    if not os.access(nearest, os.W_OK):
        raise ConfigError(f"{nearest} is not writable; choose another place for the output")
    return nearest


@contextmanager
def whole_folder(folder: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """Yields an empty folder. Its files move into `folder` only if the block succeeds; others there stay."""
    folder = Path(folder)
    staging = Path(tempfile.mkdtemp(prefix=".tiadc-", dir=_nearest_folder(folder)))
    try:
        yield staging
        files = sorted(path for path in staging.rglob("*") if path.is_file())
        targets = [folder / path.relative_to(staging) for path in files]
        check_outputs(targets, inputs)
        for path, target in zip(files, targets, strict=True):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yields a scratch path with the same name, which replaces `path` only if the block succeeds."""
    path = Path(path)
    with whole_folder(path.parent) as staging:
        yield staging / path.name
