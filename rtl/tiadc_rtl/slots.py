"""Codes as they sit in `s_axis_tdata` and `m_axis_tdata`."""

from collections.abc import Sequence

from amaranth import Cat, Const, Value

from tiadc_model.design.base import Design


def _flip_sign(word: Value) -> Value:
    return Cat(word[:-1], ~word[-1])


def unpack(design: Design, tdata: Value) -> list[Value]:
    """Signed codes, earliest first. The slots' spare bits are ignored."""
    config, slot = design.config, design.input_slot_bits
    lowest = slot - config.bits if config.input_alignment == "left" else 0
    words = [
        tdata[lane * slot + lowest :][: config.bits] for lane in config.lane_order or range(design.lanes)
    ]
    return [
        (_flip_sign(word) if config.input_coding == "offset-binary" else word).as_signed() for word in words
    ]


def pack(design: Design, words: Sequence[Value]) -> Value:
    config, spare = design.config, design.output_slot_bits - design.output.bits
    as_input = config.output_format == "input"
    offset_binary = as_input and config.input_coding == "offset-binary"

    def slot(word: Value) -> Value:
        word = _flip_sign(word) if offset_binary else word
        if as_input and config.input_alignment == "left":
            return Cat(Const(0, spare), word)
        return Cat(word, Const(0, spare) if offset_binary else word[-1].replicate(spare))

    return Cat(map(slot, words))
