"""`manifest.json`: what a generated folder holds, for scripts and for `verify`."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tiadc.outputs import PathLike
from tiadc.version import VERSION
from tiadc_model.design.base import Design
from tiadc_model.design.config import LONG_OPTIONS, OPTIONS, Config
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.image import identity_text, image_bytes
from tiadc_model.design.parameters import WINDOW
from tiadc_model.design.ports import core_ports
from tiadc_model.design.registers import config_hash
from tiadc_model.design.stored import check_format, read_text

from .fit_figures import FitFigures

FORMAT = 1
MANIFEST = "manifest.json"
_PLAIN_NAME = re.compile(r"\w[\w.-]*", re.ASCII)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def describe(design: Design, files: Mapping[str, bytes], figures: FitFigures | None) -> dict[str, Any]:
    config = design.config
    coding = {"coding": config.input_coding, "alignment": config.input_alignment}
    plain = {"coding": "twos-complement", "alignment": "right"}
    order = {"lane_order": config.lane_order} if config.lane_order else {}
    # The long ones stand once, in `config`.
    options = {
        name: getattr(config, name)
        for name, rule in OPTIONS.items()
        if rule.architecture in (None, config.architecture) and name not in LONG_OPTIONS
    }
    sizes, details = design.sizes, design.details()
    worked_out = sizes | {name: details[name] for name in options if name in details}
    tables = [
        {
            "name": table.name,
            "index": table.base,
            "entries_per_channel": 1 << table.entry_bits,
            "limit": table.limit << table.window_shift,
            "step": 1 << table.window_shift,
        }
        for table in design.tables
    ]
    image = {"identity": identity_text(design), "bytes": image_bytes(design)}
    manifest = {
        "format": FORMAT,
        "generator": {"name": "tiadc", "version": VERSION},
        "top": config.name,
        "verilog": [f"{config.name}.v"],
        "architecture": config.architecture,
        "channels": config.channels,
        "lanes": config.lanes,
        "delay_samples": design.delay_samples,
        "latency_clocks": design.latency_clocks,
        "frame_samples": design.frame_samples,
        "input": {"bits": design.input.bits, "slot_bits": design.input_slot_bits, **coding, **order},
        "output": {
            "bits": design.output.bits,
            "fraction_bits": design.output.fraction_bits,
            "slot_bits": design.output_slot_bits,
            **(coding if config.output_format == "input" else plain),
        },
        **sizes,
        "multipliers": design.multipliers,
        # Rounded, so that the last bits of a machine's floating point do not show.
        "loss_db": {
            "design_skew": round(design.loss_db(config.design_skew), 3),
            "max_skew": round(design.loss_db(config.max_skew), 3),
        },
        **({"fit": figures.to_json()} if figures else {}),
        "estimates": [
            {
                "index": entry.index,
                "limit": entry.limit << entry.window_shift,
                "reset": entry.reset << entry.window_shift,
                "step": 1 << entry.window_shift,
            }
            for entry in design.estimates
        ],
        **({"tables": tables} if tables else {}),
        "estimate_fraction_bits": WINDOW.fraction_bits,
        "config": config.chosen,
        "config_hash": config_hash(design),
        **({"image": image} if design.takes_estimator else {}),
        "options": options | worked_out,
        "details": details,
        "warnings": design.warnings,
        "ports": [asdict(port) for port in core_ports(design)],
        "files": {name: sha256(files[name]) for name in sorted(files)},
    }
    as_stored: dict[str, Any] = json.loads(json.dumps(manifest))
    return as_stored


@dataclass(frozen=True)
class Manifest:
    """A generated folder, as its manifest describes it."""

    folder: Path
    config: Config
    version: str
    """Of the generator."""
    verilog: tuple[Path, ...]
    changed: tuple[str, ...]
    """The listed files that are missing, or whose hashes no longer match."""
    figures: FitFigures | None


def _read(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise ConfigError(f"{folder} has no {MANIFEST}; name a folder that `tiadc generate` wrote")
    try:
        stored = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid JSON ({error}); generate the folder again") from None
    if not isinstance(stored, dict):
        raise ConfigError(f"{path} is not a manifest; generate the folder again")
    check_format(path, stored.get("format"), FORMAT)
    for key, kind in (("config", dict), ("files", dict), ("generator", dict), ("verilog", list)):
        if not isinstance(stored.get(key), kind):
            raise ConfigError(f"{path} has no valid `{key}`; generate the folder again")
    for name in (*stored["files"], *(stored["verilog"] or [""])):
        if not isinstance(name, str) or not _PLAIN_NAME.fullmatch(name):
            raise ConfigError(
                f"{path} lists {name!r:.60}, which is not a file in its folder; generate it again"
            )
    return stored


def is_intact(path: Path, listed_hash: str) -> bool:
    return path.is_file() and sha256(path.read_bytes()) == listed_hash


def listed_files(folder: Path) -> dict[str, str]:
    """The hashes in the folder's manifest, by file. Empty if it has none that can be trusted."""
    try:
        return dict(_read(folder)["files"])
    except ConfigError:
        return {}


def read_manifest(folder: PathLike) -> Manifest:
    """Raises ConfigError unless the manifest is sound and its Verilog is there, edited or not."""
    folder = Path(folder)
    stored = _read(folder)
    try:
        config = Config(**stored["config"])
    except ConfigError as error:
        raise ConfigError(f"{folder / MANIFEST}: {error}") from None
    verilog = tuple(folder / name for name in stored["verilog"])
    for path in verilog:
        if not path.is_file():
            raise ConfigError(f"{path} is in the manifest but is missing; generate the folder again")
    changed = tuple(name for name, listed in stored["files"].items() if not is_intact(folder / name, listed))
    version, figures = str(stored["generator"].get("version")), FitFigures.from_json(stored.get("fit"))
    return Manifest(folder, config, version, verilog, changed, figures)
