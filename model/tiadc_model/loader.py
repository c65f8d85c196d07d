"""`--loader`: takes a calibration image as bytes, and writes a good one into the window."""

import struct
import zlib
from collections import deque

from .design import image
from .design.base import Design

_REPLAY_LATENCY = 4
"""Clocks with no load, after the one that examines a good image's last byte."""
Load = tuple[int, int]
"""An `estimate_index` and its `load_value`."""


class Loader:
    """It judges an image's last byte while that is offered, and takes it once the image has been loaded."""

    def __init__(self, design: Design) -> None:
        self._design, self._heading, self._length = design, image.heading(design), image.image_bytes(design)
        self.ready = self.loaded = self.error = False
        self._received = bytearray()
        self._is_good: bool | None = None
        """The verdict, once the image has one."""
        self._clocks: deque[Load | None] = deque([None])
        """What is left to do before `ready` rises."""

    @property
    def is_busy(self) -> bool:
        return bool(self._clocks)

    @property
    def ports(self) -> dict[str, int]:
        levels = self.ready, self.loaded, self.error
        names = "s_axis_cal_tready", "calibration_loaded", "calibration_error"
        return dict(zip(names, map(int, levels), strict=True))

    def clock(self, tvalid: int, tdata: int, tlast: int) -> Load | None:
        """Returns the load that takes the place of the window's own on this clock, with the loads held."""
        if self._clocks:
            load = self._clocks.popleft()
            self.ready = not self._clocks
            return load
        if tvalid and not self.ready:
            self._judge(self._received + bytes([tdata]), bool(tlast))
        elif tvalid and (tlast or self._is_good):
            self.loaded, self.error = bool(self._is_good), not self._is_good
            self._received, self._is_good = bytearray(), None
        elif tvalid and self._is_good is None:
            self._received.append(tdata)
            if len(self._received) == self._length - 1:
                self.ready = not self._received.startswith(self._heading)
                self._is_good = False if self.ready else None
        return None

    def _judge(self, whole: bytearray, is_last: bool) -> None:
        body, design = whole[: -image.CRC_BYTES], self._design
        self._is_good = is_last and zlib.crc32(body) == int.from_bytes(whole[len(body) :], "little")
        if self._is_good:
            profiles = range(design.config.profiles)
            indices = [design.index_in(profile, index) for profile in profiles for index in design.indices]
            values = struct.unpack_from(f"<{len(indices)}i", body, image.WORDS_OFFSET)
            self._clocks += [*[None] * _REPLAY_LATENCY, *zip(indices, values, strict=True)]
        elif is_last:
            # The checksum takes a clock.
            self._clocks.append(None)
        self.ready = not self._clocks
