"""`--snapshot`: consecutive raw samples and each channel's sum, for firmware to read."""

from .control import Snapshot

__all__ = ["Snapshot"]
