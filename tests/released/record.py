"""Writes what the installed release offers into a folder: PYTHONPATH=tests python record.py FOLDER."""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

from released import commands, cores, python_names, samples
from tiadc.cli.main import COMMANDS


def record(folder):
    runs = commands.RUNS | commands.LONG_RUNS
    topics = {
        "python": (python_names.public_names(), python_names.facts_of),
        "flags": ({name: name for name in COMMANDS}, commands.flags_of),
        "cores": (cores.CORES, cores.identity_of),
        "shipped": (
            cores.SHIPPED,
            lambda options: cores.shipped_by(options, Path(tempfile.mkdtemp(dir="."))),
        ),
        "samples": (samples.MODELS, samples.digests_of),
        "json": (runs, commands.keys_of),
    }
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for topic, (subjects, observe) in topics.items():
            lines = (
                f"{json.dumps(name)}: {json.dumps(sorted(set(observe(subject))))}"
                for name, subject in subjects.items()
            )
            (folder / f"{topic}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
