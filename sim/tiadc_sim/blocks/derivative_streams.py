"""Drives and checks the hardware loop's tagged streams."""

from collections.abc import Iterator

import numpy as np
from amaranth import Signal
from amaranth.lib import wiring

from tiadc_model.design.derivative.loop.detector import PARAMETERS

from .script import Rng, Script, Words

Items = tuple[Words | None, Words]
"""A word for each normaliser, if they have any, and one by parameter and channel."""


def any_size(rng: Rng, bits: int, shape: tuple[int, ...]) -> Words:
    """Signed words whose logarithms are uniform. In a third, few bits below the leading one are set.

    An OR of many bits, or a comparison's carry, shows a fault in one bit only if the others are clear.
    """
    octaves, dense, *masks = rng.integers(-1, bits - 1, shape), *rng.integers(1 << 62, size=(3, *shape))
    below = np.where(rng.random(shape) < 1 / 3, dense & masks[0] & masks[1], dense)
    leading = np.where(octaves < 0, 0, 1 << np.maximum(octaves, 0))
    magnitudes = leading | below & np.maximum(leading - 1, 0)
    return np.asarray(magnitudes ^ -rng.integers(2, size=shape))


def _items(
    stream: wiring.PureInterface, words: dict[str, Items]
) -> Iterator[tuple[int, list[Signal], list[int]]]:
    """Each item's clock, ports and values, and then the clock after. Any normalisers come first."""
    first, errors = next(iter(words.values()))
    tag, clock = [stream.valid, stream.normaliser, stream.parameter], 0
    for clock in range(0 if first is None else PARAMETERS):
        own = {name: row[clock] for name, (row, _) in words.items() if row is not None}
        yield clock, tag + [getattr(stream, name) for name in own], [1, 1 << clock, 0, *own.values()]
    ports = [*tag, stream.channel, *(getattr(stream, name) for name in words)]
    places = np.ndindex(errors[:, 1:].shape)
    for clock, (parameter, later) in enumerate(places, 0 if first is None else PARAMETERS):
        values = [rows[parameter, later + 1] for _, rows in words.values()]
        yield clock, ports, [1, 0, 1 << parameter, later + 1, *values]
    yield clock + 1, tag, [0, 0, 0]


def send(script: Script, stream: wiring.PureInterface, **words: Items) -> None:
    for clock, ports, values in _items(stream, words):
        script.drive_all(ports, values, after=clock)


def receive(script: Script, stream: wiring.PureInterface, latency: int, **words: Items) -> None:
    for clock, ports, values in _items(stream, words):
        script.expect(ports, values, latency + clock)
