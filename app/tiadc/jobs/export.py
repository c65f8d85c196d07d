"""Writes saved calibrations as a core's own words: in C, or as an image for a flash memory."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tiadc.blocks import Section, Sections, Table
from tiadc.jobs.generate.render import render
from tiadc.outputs import PathLike, check_outputs, whole_file
from tiadc.results import Result
from tiadc_lab.printable import printable
from tiadc_model.design import derive
from tiadc_model.design.base import Design
from tiadc_model.design.calibration import Calibration, Saved, calibrations_in, filled, names_in, paths_in
from tiadc_model.design.config import Config
from tiadc_model.design.config_checks import check_profile_count
from tiadc_model.design.errors import ConfigError, about
from tiadc_model.design.image import identity_text, image_of, word_options
from tiadc_model.design.kinds import INTERPOLATOR, OPTIONAL, TABLES
from tiadc_model.design.options import flag_of

_C_KEYWORDS = """
alignas alignof asm auto bool break case char const constexpr continue default do double else enum extern
false float for goto if inline int long nullptr register restrict return short signed sizeof static
static_assert struct switch thread_local true typedef typeof union unsigned void volatile while
"""
_IMAGE_SUFFIXES = (".bin", ".mem", ".hex")
_DIFFERENCES_NAMED = 3


@dataclass(frozen=True)
class Exported(Result):
    """`words` go to the window's `indices`, one to one. `text` is the C source that defines `array`."""

    array: str
    indices: tuple[int, ...]
    words: tuple[int, ...]
    """Of the first profile."""
    text: str
    profiles: tuple[tuple[int, ...], ...]
    image: bytes
    identity: str
    warnings: tuple[str, ...]
    summary: str = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "array": self.array,
            "indices": list(self.indices),
            "words": list(self.words),
            "profiles": [list(words) for words in self.profiles],
            "identity": self.identity,
            "image_bytes": len(self.image),
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return f"{self.array}, {len(self.words)} word{'s' * (len(self.words) != 1)}"

    def _sections(self) -> Sections:
        titles = [f"Profile {at}" for at in range(len(self.profiles))] if self.profiles[1:] else ["Word"]
        rows = (list(map(str, row)) for row in zip(self.indices, *self.profiles, strict=True))
        yield Section(Table([["Index", *titles], *rows]))


def export(
    calibration: Saved | Sequence[Saved],
    config: Config | None = None,
    *,
    out: PathLike | None = None,
    array: str | None = None,
    label: str | None = None,
    fill: bool = False,
    inputs: Iterable[PathLike] = (),
) -> Exported:
    """Converts calibrations for the core that `config` describes, and writes them to `out` if that is given.

    A list has one for each profile. With `fill` it may have fewer, and the profiles between are worked out.
    An `out` that ends in `.bin`, `.mem` or `.hex` gets the image, which holds `label`. Any other gets C,
    whose array is static unless `out` ends in `.c`. `inputs` are other files that must not be overwritten.
    """
    config, suffix = config or Config(), Path(out or "").suffix
    is_image = suffix.lower() in _IMAGE_SUFFIXES
    if label and out is not None and not is_image:
        raise ConfigError(f"--label is for an image, so --out must end in {' or '.join(_IMAGE_SUFFIXES)}")
    array = f"{config.name}_calibration" if array is None else array
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", array) or array in _C_KEYWORDS.split():
        raise ConfigError(f"--array {array!r:.80} is not a C identifier; choose another name")
    check_outputs([out], [*paths_in(calibration), *inputs])
    design, given, names = derive(config), calibrations_in(calibration), names_in(calibration)
    if not fill:
        check_profile_count(len(given), config.profiles)
    each = []
    for name, one in zip(names, given, strict=True):
        unnamed = " (the default one, since there is no --config)" * (not config.chosen)
        with about(f"the core{unnamed} cannot hold {printable(name)}"):
            each.append(_window_words(design, one))
    if fill:
        each = [_window_words(design, one) for one in filled(given, config.profiles)]
    profiles = tuple(each * (config.profiles // len(each)))
    image = image_of(design, profiles, label or "")
    text = render(
        "calibration.h",
        design,
        calibrations=given,
        array=array,
        profiles=each,
        external=suffix == ".c",
        optional_names=[k.name for k in OPTIONAL if k not in (INTERPOLATOR, *TABLES) or k.count(config)],
    )
    summary, content = (
        f"the C array {array}" + f"[{len(each)}]" * (len(each) > 1) + f"[{len(each[0])}]",
        text.encode(),
    )
    if is_image:
        how = ", all alike," if len(each) == 1 else ""
        summary = f"an image of {len(image):,} bytes"
        summary += f" with {config.profiles} profiles{how}" * (config.profiles > 1)
        content = image if suffix.lower() == ".bin" else (image.hex("\n") + "\n").encode()
    if out is not None:
        with whole_file(out) as scratch:
            scratch.write_bytes(content)
    warnings = tuple(dict.fromkeys(_other_cores(design, given, names)))
    return Exported(
        array, design.indices, profiles[0], text, profiles, image, identity_text(design), warnings, summary
    )


def _window_words(design: Design, calibration: Calibration) -> tuple[int, ...]:
    steps = design.from_calibration(calibration)
    return tuple(step << shift for step, shift in zip(steps, design.window_shifts, strict=True))


def _other_cores(design: Design, calibrations: Sequence[Calibration], names: Sequence[str]) -> Iterator[str]:
    own = word_options(design)
    for name, calibration in zip(names, calibrations, strict=True):
        if (fitted := calibration.core) is not None and fitted != own:
            # Those that follow from others come last.
            differing = [option for option in own | fitted if own.get(option) != fitted.get(option)]
            differing.sort(key=lambda option: option in design.sizes)
            flags = ", ".join(map(flag_of, differing[:_DIFFERENCES_NAMED]))
            yield printable(
                f"{name} was fitted for another core, which differs in {flags:.200}"
                f"{' and more' * (len(differing) > _DIFFERENCES_NAMED)}. What `fit` promised may not hold on "
                "this one; fit the captures again with this core's --config"
            )
