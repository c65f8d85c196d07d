"""What one run of the whole `tiadc` command costs."""

import os
import subprocess
import sys
from typing import NamedTuple


class Run(NamedTuple):
    status: int
    seconds: float
    """Of CPU time."""
    megabytes: float
    """At the peak, which starts from that of the calling process."""


def run_tiadc(*arguments: object) -> Run:
    command = [sys.executable, "-m", "tiadc", *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Run(os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, megabytes)
