"""Reads what instruments, logic analysers and scripts save, and says how it read it."""

from tiadc_lab.capture.capture import Capture
from tiadc_lab.capture.options import FileOptions
from tiadc_lab.capture.read import Source, read_capture

__all__ = ["Capture", "FileOptions", "Source", "read_capture"]
