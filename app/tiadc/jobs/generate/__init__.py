"""Writes a core's Verilog and the files that ship with it."""

import json
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from tiadc.outputs import PathLike, check_outputs, whole_folder
from tiadc_model.design import derive
from tiadc_model.design.calibration import Saved, paths_in
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_tools.steps import step

from .fit_figures import FitFigures
from .manifest import MANIFEST, Manifest, describe, is_intact, listed_files, read_manifest
from .result import Generated

CONFIG = "config.toml"
CALIBRATION, PAGE = "calibration.json", "fit.html"
"""What `fit` adds to the folder."""


def generate(
    config: Config,
    out: PathLike,
    *,
    cover: Sequence[Saved] = (),
    inputs: Iterable[PathLike] = (),
    extras: Mapping[str, bytes] | None = None,
) -> Generated:
    """Writes the core's folder, replacing any core that was generated there before.

    `cover` has saved calibrations or their paths. The core is then widened to hold them, with room to spare.
    `inputs` are the files that the options came from, which are never changed. `extras` are more files of
    this core, by name. They are written and listed with the rest, and go when another core replaces it.
    """
    folder, sources = Path(out), [Path(path) for path in inputs]
    if cover:
        from tiadc.jobs.cover import covering

        config = covering(config.chosen, cover)
        sources += paths_in(cover)
    same = (_same_core(place, config) for place in (*(path.parent for path in sources), folder))
    figures = next((manifest.figures for manifest in same if manifest and manifest.figures), None)
    extras = _earlier_extras(folder, config) if extras is None else extras
    return write_core(config, folder, sources, extras, figures)


@step("writing the core")
def write_core(
    config: Config, folder: Path, sources: list[Path], extras: Mapping[str, bytes], figures: FitFigures | None
) -> Generated:
    from .contents import contents
    from .estimator import estimator_warnings

    check_outputs([folder / MANIFEST], sources)
    in_place = _is_among(folder / CONFIG, sources)
    if in_place and Config.load(folder / CONFIG) != config:
        raise ConfigError(
            f"{folder / CONFIG} is this command's input, and these options would overwrite it; "
            "put them in that file, or choose another --out"
        )
    # A design is shared by equal configurations, which may differ in the defaults that they name.
    design, earlier = replace(derive(config), config=config), listed_files(folder)
    if figures:
        design = replace(design, warnings=design.fitted_warnings)
    files = contents(design, figures) | dict(extras)
    files[CONFIG] = (folder / CONFIG).read_bytes() if in_place else config.to_toml().encode()
    manifest = describe(design, files, figures)
    files[MANIFEST] = (json.dumps(manifest, indent=2) + "\n").encode()
    written = {
        name: content
        for name, content in files.items()
        if not (_is_among(folder / name, sources) and (folder / name).read_bytes() == content)
    }
    backups = _backups(folder, written, earlier)
    with whole_folder(folder, sources) as staging:
        for name, content in written.items():
            (staging / name).write_bytes(content)
        for name, backup in backups.items():
            shutil.copyfile(folder / name, staging / backup)
    saved = [f"{folder / name} held your own text, which is now in {backups[name]}" for name in backups]
    leftovers = {folder / name: listed for name, listed in earlier.items() if name not in files}
    paths = tuple(folder / name for name in sorted(files))
    kept = _remove_leftovers(leftovers, [*sources, *paths])
    cautions = (*design.warnings, *design.cautions, *estimator_warnings(design))
    return Generated(folder, paths, manifest, (*cautions, *saved, *kept))


def _same_core(folder: Path, config: Config) -> Manifest | None:
    """What `fit` left stays true for as long as the core is the same, in whatever technology."""
    try:
        manifest = read_manifest(folder)
    except ConfigError:
        return None
    return manifest if manifest.config.replace(technology=config.technology) == config else None


def _earlier_extras(folder: Path, config: Config) -> dict[str, bytes]:
    listed = listed_files(folder) if _same_core(folder, config) else {}
    names = (name for name in (CALIBRATION, PAGE) if is_intact(folder / name, listed.get(name, "")))
    return {name: (folder / name).read_bytes() for name in names}


def _backups(folder: Path, files: dict[str, bytes], earlier: dict[str, str]) -> dict[str, str]:
    """A free name for each file that is about to be replaced, and is not as `generate` left it."""
    backups = {}
    for name, content in files.items():
        path = folder / name
        is_ours = bool(earlier) if name == MANIFEST else is_intact(path, earlier.get(name, ""))
        if path.is_file() and not is_ours and path.read_bytes() != content:
            candidates = (f"{name}.{number}.bak" for number in count(1))
            backups[name] = next(free for free in candidates if not (folder / free).exists())
    return backups


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _remove_leftovers(leftovers: dict[Path, str], wanted: list[Path]) -> list[str]:
    """Returns a warning for each file that stays because it holds someone's edits."""
    warnings = []
    for path, listed in leftovers.items():
        # Where names ignore case, a leftover can be a new file under its old spelling.
        if not path.exists() or _is_among(path, wanted):
            continue
        if is_intact(path, listed):
            path.unlink()
        else:
            warnings.append(f"{path} belongs to the core that was here before; it was edited, so it stays")
    return warnings
