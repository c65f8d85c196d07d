"""An FIR filter with fixed taps."""

from collections.abc import Iterator, Mapping, Sequence

from amaranth import Module, Value

from tiadc_model.design.constant_filter import ConstantFilter, TapGroup
from tiadc_model.design.formats import Bounded

from .adder_graph import Node, plan
from .adder_tree import Term, sum_to_round
from .delay_line import History
from .pipeline import Stage, assignments, named, register
from .relay import NEIGHBOURS, Relay


class ConstantFir(Stage):
    """An FIR filter with fixed taps."""

    def __init__(self, design: ConstantFilter, lanes: int) -> None:
        self._design, self.formats = design, {"i": design.input, "o": design.output}
        self.lead_clocks = design.build.lead_clocks
        super().__init__(design.input.bits, design.output.bits, lanes, design.latency)

    def notes(self) -> Iterator[str]:
        design = self._design
        bits = design.fraction_bits
        scale = f" {'/' if bits > 0 else '·'} {1 << abs(bits)}" if bits else ""
        taps = ", ".join(map(str, design.taps))
        yield f"o[m] is the exact sum of tap[k] · i[m − k]{scale}. From k = 0, the taps are\n  {taps}"
        steps, each = [], design.build.filter_levels
        pace = f"has {'one level' if each == 1 else f'{each} levels'} of adders to a clock"
        if design.terms > 1 << design.paired_levels:
            pace = (
                f"adds pairs on its first clock, and then up to {1 << design.build.sum_levels} terms at once"
            )
        if any(group.mirror_sign for group in design.groups):
            steps.append("Samples whose taps are equal or opposite are first folded into one.")
        if design.terms > 1:
            steps.append(
                "There is no multiplier: each signed binary digit of a tap adds its word, shifted, into a "
                f"tree that {pace}. Pairs that recur share one adder."
            )
        if steps:
            yield " ".join(steps)
        yield from self.notes_on_lead()

    def elaborate(self, platform: object) -> Module:
        m, clocks = Module(), self._design.build.fan_out_clocks
        history = History.afar(m, self.i.valid, self.i.samples, clocks, self.lead_clocks)
        self.drive_output(m, constant_sums(m, self._design, history, range(self.lanes)))
        return m


def constant_sums(
    m: Module, design: ConstantFilter, history: History, lanes: Sequence[int], prefix: str = ""
) -> list[Value]:
    """These lanes' exact outputs. Filters with prefixes of their own can share a history."""
    groups, sums = design.groups, []
    peaks = [design.input.peak * (2 if group.mirror_sign else 1) for group in groups]
    levels, totals = plan([group.constant for group in groups], peaks, design.paired_levels)
    total, *others = totals
    folding, *adding = (
        register if 1 + at in design.registered_levels else named for at in range(1 + len(levels))
    )
    for turn, lane in enumerate(lanes):
        if turn % NEIGHBOURS == 0:
            samples = _samples(m, design, history, lanes[turn : turn + NEIGHBOURS], prefix)
        name = f"{prefix}lane_{lane}"
        words = [
            folding(m, _folded(samples, lane, group), f"{name}_folded_{group.delay}") for group in groups
        ]
        for number, (level, held) in enumerate(zip(levels, adding, strict=True), 1):
            sign = total.sign if level is levels[-1] and not others else 1
            words = [
                held(m, _sum(words, node, sign), f"{name}_level{number}_{at}", Bounded(node.peak).bits)
                for at, node in enumerate(level)
            ]
        if others:
            terms = [Term(words[use.word], levels[-1][use.word].peak, use.shift, use.sign) for use in totals]
            sums.append(sum_to_round(m, design.build, terms, f"{name}_sum"))
        else:
            sums.append((words[0] if levels or total.sign > 0 else -words[0]).shift_left(total.shift))
    return sums


def _samples(
    m: Module, design: ConstantFilter, history: History, lanes: Sequence[int], prefix: str
) -> dict[int, Value]:
    """What these lanes need, by its place after the beat's first sample."""
    backs = [back for back, tap in enumerate(design.taps) if tap]
    places = sorted({lane - back for lane in lanes for back in backs})
    samples = [history.before(0, -place) for place in places]
    if clocks := design.build.travel_clocks:
        m.submodules[f"{prefix}relay_{lanes[0]}"] = relay = Relay(design.input.bits, len(places), clocks)
        m.d.comb += assignments(relay.i, samples)
        samples = relay.o
    return dict(zip(places, samples, strict=True))


def _folded(samples: Mapping[int, Value], lane: int, group: TapGroup) -> Value:
    sample = samples[lane - group.delay]
    if not group.mirror_sign:
        return sample
    mirror = samples[lane - group.mirror]
    return sample + mirror if group.mirror_sign > 0 else sample - mirror


def _sum(words: Sequence[Value], node: Node, sign: int) -> Value:
    (first_sign, first), *others = sorted(
        ((use.sign * sign, words[use.word].shift_left(use.shift)) for use in node.operands),
        key=lambda term: -term[0],
    )
    first = first if first_sign > 0 else -first
    return next((first + other if other_sign > 0 else first - other for other_sign, other in others), first)
