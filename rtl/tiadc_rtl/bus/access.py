"""One access to a register, as it travels from the slave to the register file."""

from amaranth import Value
from amaranth.lib import data

from tiadc_model.design.base import Design
from tiadc_model.design.bus import DATA_BITS
from tiadc_model.design.registers import Register, word_address_bits


def access_layout(design: Design) -> data.StructLayout:
    return data.StructLayout({"write": 1, "word": word_address_bits(design), "data": DATA_BITS})


def selects(word: Value, register: Register) -> Value:
    """Whether a word address lies in the register."""
    first, inner_bits = register.offset // 4, (register.words - 1).bit_length()
    if first % register.words or register.words != 1 << inner_bits:
        return (word >= first) & (word < first + register.words)
    return word[inner_bits:] == first >> inner_bits
