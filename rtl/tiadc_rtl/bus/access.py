"""One access to a register, as it travels from the slave to the register file."""

from amaranth import Value
from amaranth.lib import data

from tiadc_model.design.bus import DATA_BITS
from tiadc_model.design.registers import REGISTERS, Register

_WORD_BITS = max(register.offset // 4 + register.words - 1 for register in REGISTERS).bit_length()
ACCESS = data.StructLayout({"write": 1, "word": _WORD_BITS, "data": DATA_BITS})


def selects(word: Value, register: Register) -> Value:
    """Whether a word address lies in the register, which is aligned to its own size."""
    inner_bits = (register.words - 1).bit_length()
    return word[inner_bits:] == register.offset // 4 >> inner_bits
