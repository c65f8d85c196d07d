"""Logarithms to base 2, in which the estimator divides, squares and compares."""

from amaranth import Cat, Const, Module, Mux, Value

from tiadc_model.design.derivative.loop.logarithm import LOG_BITS, LOGS, POWERS, energy_increments
from tiadc_model.design.derivative.loop.timing import LOG_LATENCY, POWER_LATENCY, SPLIT_LATENCY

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


def log_of(m: Module, word: Timed, name: str) -> Timed:
    octave, mantissa = _split(m, word.value, LOG_BITS, name)
    fraction = look_up(m, mantissa, dict(enumerate(LOGS)), LOG_BITS, name)
    return Timed(register(m, Cat(fraction, octave), name), word.clock + LOG_LATENCY)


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


def add_square(m: Module, log: Value, half_octaves: Value, fraction_bits: int, name: str) -> Value:
    """The logarithm of a sum of squares after one more, `ADD_LATENCY` clocks later and not registered."""
    lead = register(m, log[fraction_bits - 1 :] - half_octaves, f"{name}_lead")
    old, new = register(m, log, f"{name}_old"), register(m, half_octaves, f"{name}_new")
    larger = register(m, Mux(lead[-1], new.shift_left(fraction_bits - 1), old), f"{name}_larger")
    increments = dict(enumerate(energy_increments(fraction_bits)[:-1]))
    return larger + register(m, look_up(m, _magnitude(lead), increments, fraction_bits, name), f"{name}_step")
