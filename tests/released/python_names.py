"""The public names, their arguments, and the members of whatever they return."""

import dataclasses
import inspect
import typing
from functools import cached_property

import tiadc
import tiadc.testing


def public_names():
    return {name: getattr(tiadc, name) for name in tiadc.__all__} | {
        f"testing.{name}": getattr(tiadc.testing, name) for name in tiadc.testing.__all__
    }


def facts_of(thing):
    """Classes that are only returned go by the way to them, such as `().tone.sndr_db`, so they may move."""
    if not inspect.isclass(thing):
        return [*_arguments(thing, ""), *_returned(thing, "()", ())]
    if issubclass(thing, Exception):
        return [f"is a {base.__name__}" for base in thing.__mro__[1:]]
    # Only `read_capture` makes a Capture.
    made = () if thing is tiadc.Capture else _arguments(thing.__init__, "")
    return [*made, *_members(thing, "", ())]


def _arguments(function, path):
    parameters = [entry for entry in inspect.signature(function).parameters.values() if entry.name != "self"]
    for place, entry in enumerate(parameters):
        if entry.kind in (entry.VAR_POSITIONAL, entry.VAR_KEYWORD):
            yield f"{path}({entry.kind.description})"
            continue
        if entry.kind != entry.KEYWORD_ONLY:
            yield f"{path}({entry.name} at {place})"
        if entry.default is not entry.empty:
            yield f"{path}({entry.name}={entry.default!r})"
        elif entry.kind != entry.POSITIONAL_ONLY:
            yield f"{path}({entry.name})"
    # A new argument with no default would break every caller.
    needed = [
        entry.name
        for entry in parameters
        if entry.default is entry.empty and entry.kind not in (entry.VAR_POSITIONAL, entry.VAR_KEYWORD)
    ]
    yield f"{path}() needs only {needed}"


def _returned(function, path, seen):
    return _inside(_hints(function).get("return"), path, seen)


def _hints(thing):
    try:
        return typing.get_type_hints(thing)
    except NameError:
        return {}


def _inside(hint, path, seen):
    for argument in typing.get_args(hint):
        yield from _inside(argument, path, seen)
    is_ours = inspect.isclass(hint) and hint.__module__.startswith("tiadc")
    if is_ours and hint not in seen and hint not in public_names().values():
        yield from _members(hint, path, seen)


def _members(kind, path, seen):
    seen, hints = (*seen, kind), _hints(kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{path}[{place}] is {name}" for place, name in enumerate(getattr(kind, "_fields", ())))
    ours = [base for base in kind.__mro__ if base.__module__.startswith("tiadc")]
    for name in {*fields, *(name for base in ours for name in vars(base))}:
        if name.startswith("_"):
            continue
        member, here = getattr(kind, name, None), f"{path}.{name}"
        yield here
        if isinstance(member, property | cached_property):
            yield from _returned(getattr(member, "fget", None) or member.func, here, seen)
        elif inspect.isroutine(member):
            yield from _arguments(member, here)
            yield from _returned(member, f"{here}()", seen)
        else:
            yield from _inside(hints.get(name), here, seen)
