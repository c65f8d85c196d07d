"""Plans a sum of words times constants as levels of adders, and shares the adders that recur.

Each constant is a few signed powers of two, so the sum is one of shifted words. In 5a + 10b, which is
(a + 2b) + 4·(a + 2b), one adder serves both pairs. Each level still halves the terms, so it adds no clock.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from tiadc_model.design.constant_filter import signed_digits


class Use(NamedTuple):
    """`sign` × 2 to the `shift` × the level's word of that number."""

    shift: int
    word: int
    sign: int


class Node(NamedTuple):
    """The sum of one or two words of the level before. It stays within ±`peak`."""

    operands: tuple[Use, ...]
    peak: int


def plan(constants: Sequence[int], peaks: Sequence[int], depth: int) -> tuple[list[list[Node]], list[Use]]:
    """That many levels, and what makes the sum of the last one's words. Input i stays in ±`peaks[i]`."""
    terms = [
        Use(shift, word, sign) for word, each in enumerate(constants) for sign, shift in signed_digits(each)
    ]
    # What each word holds of each input, from which its peak follows exactly.
    weights, sizes, levels = [{word: 1} for word in range(len(peaks))], list(peaks), []
    for _ in range(depth):
        numbers: dict[tuple[Use, ...], int] = {}
        groups, terms = [sorted(group) for group in _pair_up(sorted(terms), sizes)], []
        for group in groups:
            # With the lowest operand unshifted and positive, its low bits pass the adder by.
            shift, _, sign = group[0]
            operands = tuple(Use(use.shift - shift, use.word, use.sign * sign) for use in group)
            terms.append(Use(shift, numbers.setdefault(operands, len(numbers)), sign))
        weights = [_combined(operands, weights) for operands in numbers]
        sizes = [sum(abs(weight) * peaks[word] for word, weight in each.items()) for each in weights]
        levels.append([Node(operands, peak) for operands, peak in zip(numbers, sizes, strict=True)])
    return levels, terms


def _pair_up(terms: list[Use], peaks: Sequence[int]) -> Iterator[tuple[Use, ...]]:
    """The pairs that recur most come first, and among those the narrowest."""
    alike = defaultdict[tuple[int, ...], list[tuple[int, int]]](list)
    for (i, a), (j, b) in combinations(enumerate(terms), 2):
        peak = peaks[a.word] + (peaks[b.word] << (b.shift - a.shift))
        alike[peak, a.word, b.word, a.sign * b.sign].append((i, j))
    recurring, free = sorted(key for key in alike if len(alike[key]) > 1), set(range(len(terms)))
    for wanted in range(max(map(len, alike.values())), 1, -1):
        for key in recurring:
            pairs, taken = [], set[int]()
            for pair in alike[key]:
                if free.issuperset(pair) and taken.isdisjoint(pair):
                    pairs.append(pair)
                    taken.update(pair)
            if len(pairs) >= wanted:
                free -= taken
                yield from ((terms[i], terms[j]) for i, j in pairs)
    # Neighbours of like scale make narrow adders, and the narrowest term is the cheapest to carry over.
    rest = sorted((terms[at] for at in free), key=lambda use: (peaks[use.word] << use.shift, use))
    if len(rest) % 2:
        yield (rest.pop(0),)
    yield from zip(rest[::2], rest[1::2], strict=True)


def _combined(operands: Sequence[Use], weights: Sequence[dict[int, int]]) -> dict[int, int]:
    total = defaultdict[int, int](int)
    for use in operands:
        for word, weight in weights[use.word].items():
            total[word] += (use.sign * weight) << use.shift
    return total
