"""Picks the command, and turns its errors into a short message and an exit status."""

import argparse
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import NoReturn

import tiadc
from tiadc.cli.process import tune_memory
from tiadc_tools.disk import NO_ROOM

COMMANDS = {
    "analyze": "Measure a record, and say what is wrong with the converter.",
    "fit": "Find one calibration for the whole band from captures, and write its core.",
    "calibrate": "Run a record through a core.",
    "generate": "Write a core's Verilog and the files that ship with it.",
    "verify": "Compare a core's Verilog with its model, clock by clock.",
    "explore": "Find the cheapest core that meets a goal.",
    "synth": "Synthesise a core, and report its size and speed.",
    "export": "Write saved calibrations as C for firmware, or as an image for a flash memory.",
    "reproduce": "Redraw the paper's figures and table beside its values.",
    "demo": "Repair a simulated converter with each core's Verilog.",
    "setup": "Install the simulators and synthesis tools into your cache.",
}
NEXT_FILE = "\0"
"""No file's name can hold it."""
BAD_INPUT = 2
INTERRUPTED, READER_LEFT = 130, 141
"""As a shell reports a program that SIGINT or SIGPIPE ended."""
_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
"""Windows has no SIGHUP, and only Windows has SIGBREAK."""
_OWN_LISTS = {
    "fit": ("--first-channel",),
    "explore": ("--taps", "--coefficient-bits", "--estimate-bits", "--output-fraction", "--detector-bits"),
}
"""How the flags begin that take a list in one command only."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message}\nSee `{self.prog} --help`.\n")


def _attach_numbers(arguments: Sequence[str]) -> list[str]:
    """Lets a flag take `-1e-3`, which argparse reads as a flag, and a list take several words."""
    joined: list[str] = []
    lists = ("--initial-", "--lane-order", *_OWN_LISTS.get("".join(arguments[:1]), ()))
    for argument in arguments:
        previous = joined[-1] if joined else ""
        is_number = re.fullmatch(r"[-+]?\.?\d[-+.,\deE]*", argument) is not None
        if is_number and previous.startswith(lists):
            joined[-1] += ("=" if "=" not in previous else "" if previous.endswith(",") else ",") + argument
        elif is_number and argument.startswith("-") and re.fullmatch(r"--[-\w]+", previous):
            joined[-1] += "=" + argument
        else:
            joined.append(argument)
    return joined


def _attach_files(arguments: Sequence[str]) -> list[str]:
    """Lets --calibration take several words, in the commands that name no other files of their own."""
    joined: list[str] = []
    for argument in arguments:
        follows = joined[-2:-1] == ["--calibration"] and joined[0] not in ("fit", "calibrate", "export")
        if follows and not argument.startswith("-"):
            joined[-1] += NEXT_FILE + argument
        else:
            joined.append(argument)
    return joined


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    # Abbreviated flags would become promises that the next new flag breaks.
    parser = _Parser(prog="tiadc", description="Calibrate time-interleaved ADCs.", allow_abbrev=False)
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in arguments[:1]:
            module = import_module(f"tiadc.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    parsed = parser.parse_args(_attach_files(_attach_numbers(arguments)))
    if parsed.version:
        print(f"tiadc {tiadc.__version__}")
        parser.exit()
    if parsed.command is None:
        parser.error(f"choose a command: {', '.join(COMMANDS)}")
    return parsed


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


class _Stopped(KeyboardInterrupt):
    """A signal that asks the command to end, which then clears up just as it does for Ctrl-C."""


@contextmanager
def _stoppable() -> Iterator[None]:
    # A signal that is ignored, as under nohup, stays so. Only the main thread may set handlers.
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in _STOPPING if is_main and signal.getsignal(each) == signal.SIG_DFL]

    def stop(number: int, _: object) -> None:
        for each in ours:
            # A second signal must not cut the clearing up short.
            signal.signal(each, lambda *_: None)
        raise _Stopped(signal.Signals(number))

    try:
        for each in ours:
            signal.signal(each, stop)
        yield
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)


def _run(arguments: Sequence[str]) -> int:
    parsed = _parse(arguments)
    with _stoppable(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        status = int(parsed.run(parsed))
    sys.stdout.flush()
    return status


def _drop_output() -> None:
    """Python would complain as it flushed the rest at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _place_of(error: OSError) -> str | None:
    if error.filename is None and error.errno in NO_ROOM:
        try:
            print(flush=True)
        except OSError:
            _drop_output()
            return "standard output"
    return str(error.filename) if error.filename else None


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every terminal has µ or ±.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if arguments is None:
            tune_memory()
        return _run(sys.argv[1:] if arguments is None else arguments)
    except _Stopped as stopped:
        # After SIGHUP there may be no terminal to write to.
        with suppress(OSError):
            print(f"stopped by {stopped.args[0].name}", file=sys.stderr)
        return 128 + int(stopped.args[0])
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough.
        _drop_output()
        return READER_LEFT
    except OSError as error:
        print("error", *filter(None, [_place_of(error), error.strerror or error]), sep=": ", file=sys.stderr)
    except MemoryError:
        print(
            "error: out of memory; try a shorter record, a smaller core or a higher ulimit",
            file=sys.stderr,
        )
    except (tiadc.ConfigError, tiadc.RecordError, tiadc.ToolError) as error:
        print(f"error: {error}", file=sys.stderr)
    return BAD_INPUT
