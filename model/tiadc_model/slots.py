"""Codes as they sit in `s_axis_tdata` and `m_axis_tdata`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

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
    def _slots(self) -> Sequence[int]:
        return self.order or range(self.lanes)

    @property
    def _shift(self) -> int:
        return self.slot_bits - self.bits if self.left_aligned else 0

    @property
    def spare_mask(self) -> int:
        """The bits of a slot that hold no part of the code."""
        return ((1 << self.slot_bits) - 1) ^ (((1 << self.bits) - 1) << self._shift)

    def _encode(self, code: Any) -> Any:
        return (code + (self.offset_binary << (self.bits - 1))) << self._shift

    def _decode(self, slot: Any) -> Any:
        half = 1 << (self.bits - 1)
        return (((slot >> self._shift) + (0 if self.offset_binary else half)) & (2 * half - 1)) - half

    def pack(self, codes: ArrayLike) -> NDArray[np.uint8]:
        slots = self._encode(np.asarray(codes, np.int32)).astype("<i4", copy=False)
        if self.order:
            slots = slots.reshape(-1, self.lanes)[:, np.argsort(self.order)].ravel()
        slot_bytes = slots.view(np.uint8).reshape(-1, 4)[:, : self.slot_bits // 8]
        return np.ascontiguousarray(slot_bytes).reshape(-1, self.beat_bytes)

    def unpack(self, beats: NDArray[np.uint8]) -> NDArray[np.int32]:
        slot_bytes = beats.reshape(-1, self.slot_bits // 8)
        slots = np.zeros(len(slot_bytes), np.int32)
        for byte, column in enumerate(slot_bytes.T):
            slots |= column.astype(np.int32) << (8 * byte)
        if self.order:
            slots = slots.reshape(-1, self.lanes)[:, self.order].ravel()
        return np.asarray(self._decode(slots))

    def pack_beat(self, codes: ArrayLike) -> int:
        mask = (1 << self.slot_bits) - 1
        placed = zip(np.ravel(codes).tolist(), self._slots, strict=False)
        return int(sum((self._encode(code) & mask) << (slot * self.slot_bits) for code, slot in placed))

    def unpack_beat(self, tdata: int) -> list[int]:
        return [self._decode(tdata >> (slot * self.slot_bits)) for slot in self._slots]
