"""`config.toml`."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import ConfigError
from .stored import check_format, quoted_line, read_text

FORMAT = 1


def read_options(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path)
    try:
        options = tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = quoted_line(text, int(place[1])) if place else ""
        raise ConfigError(f"{path} is not valid TOML: {error}{line}") from None
    except RecursionError:
        raise ConfigError(f"{path} is not valid TOML: it nests too deeply") from None
    check_format(path, options.pop("format", FORMAT), FORMAT)
    for name, value in options.items():
        if isinstance(value, dict):
            raise ConfigError(f"{path}: options go at the top level, not in a table [{name:.60}]")
    if (named := options.get("calibration")) is not None:
        names = named if isinstance(named, list) else [named]
        options["calibration"] = [Path(path).parent / str(name) for name in names]
    return options


def write_options(options: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps({"format": FORMAT, **options})
