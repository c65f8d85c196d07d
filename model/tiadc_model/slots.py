"""Codes as they sit in `s_axis_tdata` and `m_axis_tdata`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .design.base import Design


@dataclass(frozen=True)
class Slots:
    """One of the two sample buses. Its beats are rows of bytes, least significant first."""

    lanes: int
    bits: int
    slot_bits: int
    offset_binary: bool = False
    left_aligned: bool = False
    order: tuple[int, ...] = ()
    """The slot of each sample, earliest first, unless they are in order of time."""

    @classmethod
    def input_of(cls, design: Design) -> "Slots":
        config = design.config
        offset_binary, left_aligned = config.input_coding == "offset-binary", config.input_alignment == "left"
        slot_bits = design.input_slot_bits
        return cls(design.lanes, config.bits, slot_bits, offset_binary, left_aligned, config.lane_order)

    @classmethod
    def output_of(cls, design: Design) -> "Slots":
        if design.config.output_format == "input":
            return replace(cls.input_of(design), order=())
        return cls(design.lanes, design.output.bits, design.output_slot_bits)

    @property
    def beat_bytes(self) -> int:
        return self.lanes * self.slot_bits // 8

    @property
    def _shift(self) -> int:
        return self.slot_bits - self.bits if self.left_aligned else 0

    @property
    def spare_mask(self) -> int:
        """The bits of a slot that hold no part of the code."""
        return ((1 << self.slot_bits) - 1) ^ (((1 << self.bits) - 1) << self._shift)

    def pack(self, codes: ArrayLike) -> NDArray[np.uint8]:
        slots = np.array(codes, "<i4")
        if self.offset_binary:
            slots += 1 << (self.bits - 1)
        if self._shift:
            slots <<= self._shift
        if self.order:
            slots = slots.reshape(-1, self.lanes)[:, np.argsort(self.order)].ravel()
        slot_bytes = slots.view(np.uint8).reshape(-1, 4)[:, : self.slot_bits // 8]
        return np.ascontiguousarray(slot_bytes).reshape(-1, self.beat_bytes)

    def unpack(self, beats: NDArray[np.uint8]) -> NDArray[np.int32]:
        slot_bytes = beats.reshape(-1, self.slot_bits // 8)
        slots = slot_bytes[:, 0].astype(np.int32)
        for byte in range(1, slot_bytes.shape[1]):
            slots |= slot_bytes[:, byte].astype(np.int32) << (8 * byte)
        if self.order:
            slots = slots.reshape(-1, self.lanes)[:, self.order].ravel()
        # The code's top bit goes to the word's, so that the shift back extends its sign.
        slots <<= 32 - self.bits - self._shift
        if self.offset_binary:
            slots ^= -(1 << 31)
        return slots >> (32 - self.bits)

    def pack_beats(self, codes: ArrayLike) -> list[int]:
        """Each beat as the bus's value."""
        packed, size = self.pack(codes).tobytes(), self.beat_bytes
        return [int.from_bytes(packed[at : at + size], "little") for at in range(0, len(packed), size)]

    def unpack_beats(self, beats: Iterable[int]) -> NDArray[np.int32]:
        size = self.beat_bytes
        mask = (1 << 8 * size) - 1
        packed = b"".join([(tdata & mask).to_bytes(size, "little") for tdata in beats])
        return self.unpack(np.frombuffer(packed, np.uint8))

    def pack_beat(self, codes: ArrayLike) -> int:
        return self.pack_beats(codes)[0]

    def unpack_beat(self, tdata: int) -> list[int]:
        return list(self.unpack_beats([tdata]).tolist())
