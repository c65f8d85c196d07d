"""Logarithms to base 2, in which the estimator divides, squares and compares."""

from amaranth import Cat, Const, Module, Mux, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.logarithm import (
    LOG_BITS,
    LOGS,
    POWERS,
    energy_bits,
    energy_increments,
)
from tiadc_model.design.derivative.loop.timing import ADD_LATENCY, LOG_LATENCY, POWER_LATENCY, SPLIT_LATENCY
from tiadc_model.design.formats import tree_depth

from ...blocks.pipeline import register
from ...blocks.rom import look_up
from .stream import Timed

_GROUP = 8


def _highest(choices: list[tuple[Value, Value]]) -> Value:
    """The value beside the last condition that holds, or the first value."""
    if len(choices) == 1:
        return choices[0][1]
    lower, upper = choices[: len(choices) // 2], choices[len(choices) // 2 :]
    return Mux(Cat(condition for condition, _ in upper).any(), _highest(upper), _highest(lower))


def _magnitude(word: Value) -> Value:
    """One too small if negative, which saves a carry."""
    return word[:-1] ^ word[-1].replicate(len(word) - 1)


def _split(m: Module, word: Value, bits: int, name: str) -> tuple[Value, Value]:
    """The place of a magnitude's leading one, and the `bits` below it: found by groups, then within one."""
    magnitude = _magnitude(word)
    places = range(0, len(magnitude), _GROUP)
    upper = register(m, Cat(magnitude[at : at + _GROUP].any() for at in places[1:]), f"{name}_occupied")
    occupied = Cat(1, upper)
    padded = Cat(Const(0, bits), register(m, magnitude, f"{name}_magnitude"), Const(0, _GROUP))
    groups = [
        (occupied[group], Cat(padded[at : at + bits + _GROUP], Const(group, range(len(places)))))
        for group, at in enumerate(places)
    ]
    leading = register(m, _highest(groups), f"{name}_group")
    ones = [
        (leading[bits + at], Cat(leading[at : at + bits], Const(at, range(_GROUP)))) for at in range(_GROUP)
    ]
    found = register(m, Cat(_highest(ones), leading[bits + _GROUP :]), f"{name}_split")
    return found[bits:], found[:bits]


class Logarithm(wiring.Component):
    """The logarithm of a word's size, with `LOG_BITS` fraction bits. Zero counts as one."""

    def __init__(self, bits: int) -> None:
        self.latency = LOG_LATENCY
        super().__init__({"word": In(signed(bits)), "log": Out(tree_depth(bits - 1) + LOG_BITS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        octave, mantissa = _split(m, self.word, LOG_BITS, "size")
        fraction = look_up(m, mantissa, dict(enumerate(LOGS)), LOG_BITS, "fraction")
        m.d.comb += self.log.eq(register(m, Cat(fraction, octave), "found"))
        return m


def power_of(m: Module, log: Timed, bits: int, name: str) -> Timed:
    """Rounded down, and kept below 2 to the `bits`."""
    fraction, octave, negative = log.value[:LOG_BITS], log.value[LOG_BITS:-1], log.value[-1]
    power = look_up(m, fraction, dict(enumerate(POWERS)), LOG_BITS + 1, name)
    mantissa = register(m, Mux(negative, 0, power), f"{name}_mantissa")
    shift = register(m, Mux(octave >= bits, bits - 1, octave)[: (bits - 1).bit_length()], f"{name}_octave")
    return Timed(register(m, (mantissa << shift)[LOG_BITS:][:bits], name), log.clock + POWER_LATENCY)


def half_octaves_of_square(m: Module, word: Timed, name: str) -> Timed:
    octave, mantissa = _split(m, word.value, 2, name)
    return Timed(Cat(mantissa, octave), word.clock + SPLIT_LATENCY)


class EnergyAdder(wiring.Component):
    """Adds a `square`, in half octaves, to the `log` of a sum of squares. `total` is not registered."""

    def __init__(self, word_bits: int, fraction_bits: int) -> None:
        self._fraction_bits, self.latency = fraction_bits, ADD_LATENCY
        log = energy_bits(word_bits, fraction_bits)
        super().__init__({"log": In(log), "square": In(tree_depth(word_bits) + 2), "total": Out(log)})

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), self._fraction_bits
        lead = register(m, self.log[bits - 1 :] - self.square, "lead")
        old, new = register(m, self.log, "earlier"), register(m, self.square, "latest")
        larger = register(m, Mux(lead[-1], new.shift_left(bits - 1), old), "larger")
        increments = dict(enumerate(energy_increments(bits)[:-1]))
        increment = register(m, look_up(m, _magnitude(lead), increments, bits, "increments"), "increment")
        m.d.comb += self.total.eq(larger + increment)
        return m
