"""Writes reference/api.md from the signatures and docstrings of the public names."""

import inspect
from functools import cached_property
from pathlib import Path

import tiadc
from tiadc import testing

PAGE = Path(__file__).parent / "reference" / "api.md"
OPENING = """\
<!-- docs/make_api_page.py writes this page from the docstrings. -->
# The Python API

These are the public names of `tiadc` and `tiadc.testing`, which
[later releases keep](../guides/python.md#what-stays-the-same). The `tiadc_*` packages are internal.
Each command is a function that returns a typed result, and works inside a notebook's event loop.
[The commands](commands.md) and [`analyze`, `fit` and `calibrate`](measuring.md) list what the results hold.
"""
SECTIONS = {
    "Cores": "Config Calibration Model Estimator Core",
    "Signals and captures": "Converter Tone Noise measure_tone read_capture Capture",
    "Commands": "analyze calibrate demo explore export fit generate reproduce setup synth verify",
    "Errors": "ConfigError RecordError ToolError",
}
INTERNAL = {
    "Capture": "require_one_record is_wrapped limits full_scale core_flags advised_scale scale",
    "Config": "package has_loop is_calibrated chosen of_profile",
    "Noise": "sample",
    "Tone": "sample",
}
"""Members that have docstrings, but are for tiadc's own use. A member with no docstring is left out too."""


def call(name, function):
    """Without annotations, which would treble its length."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def members(name, kind):
    for member, value in vars(kind).items():
        if member.startswith("_") or member in INTERNAL.get(name, "").split():
            continue
        is_value = isinstance(value, property | cached_property)
        if (is_value or inspect.isroutine(value)) and value.__doc__:
            owner = f"{name}." * isinstance(value, classmethod)
            label = f"`{member}`" if is_value else call(owner + member, getattr(kind, member))
            awaited = " (awaited)" * inspect.iscoroutinefunction(value)
            yield f"- {label}{awaited}: {' '.join(value.__doc__.split())}"


def entry(name, thing):
    is_class = inspect.isclass(thing)
    # Only tiadc makes a Capture or an error.
    is_called = not (is_class and issubclass(thing, Exception | tiadc.Capture))
    parts = [f"### `{name}`", call(name, thing) if is_called else "", inspect.getdoc(thing)]
    return "\n\n".join(filter(None, [*parts, "\n".join(members(name, thing)) if is_class else ""]))


def page():
    parts = [OPENING.strip()]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *(entry(name, getattr(tiadc, name)) for name in names.split())]
    parts += ["## `tiadc.testing`", inspect.getdoc(testing)]
    parts += [entry(name, getattr(testing, name)) for name in testing.__all__]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
