"""`--channel-select`: the corrector always sees a stream that starts on channel 0."""

from amaranth import Module, Signal
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.formats import tree_depth

from .blocks.barrel_shifter import barrel_shift
from .blocks.delay_line import History
from .blocks.pipeline import Stage, named


class InputAligner(Stage):
    """Delays the samples by `first_channel`, which puts each where the corrector expects its channel.

    `changed` is high if this beat's `first_channel` differs from the last beat's.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.formats = design, {"i": design.input, "o": design.input}
        ports = {"first_channel": In(tree_depth(design.config.channels)), "changed": Out(1)}
        super().__init__(design.input.bits, design.input.bits, design.lanes, 0, **ports)

    def elaborate(self, platform: object) -> Module:
        m, reach = Module(), self.lanes + self._design.config.channels - 1
        history = History(m, self.i.valid, self.i.samples)
        latest_first = [history.before(self.lanes - 1, back) for back in range(reach)]
        self.drive_output(m, barrel_shift(m, latest_first, self.first_channel, self.lanes, "delayed")[::-1])
        earlier = History(m, self.i.valid, [self.first_channel], "earlier_channel").before(0, 1)
        m.d.comb += self.changed.eq(self.first_channel != earlier)
        return m


class OutputAligner(Stage):
    """Delays the corrected samples by `design.realignment_delay` less their own `first_channel`.

    So the whole delay is the same for every channel. A change of `first_channel` can keep the samples just
    before it from the corrector. `skipped` is high on their beats, which then leave uncorrected.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.formats = design, {"i": design.output, "o": design.output}
        ports = {"first_channel": In(tree_depth(design.config.channels)), "skipped": Out(1)}
        super().__init__(design.output.bits, design.output.bits, design.lanes, 0, **ports)

    def elaborate(self, platform: object) -> Module:
        m, design, longest = Module(), self._design, self._design.config.channels - 1
        channels = History(m, self.i.valid, [self.first_channel], "earlier_channel")
        beats, reach = design.delay_samples // self.lanes, -(-longest // self.lanes)
        history = History(m, self.i.valid, self.i.samples)
        earliest_first = [history.before(at, design.realignment_delay) for at in range(self.lanes + longest)]
        self.drive_output(
            m, barrel_shift(m, earliest_first, channels.before(0, beats), self.lanes, "advanced")
        )

        later, earlier = channels.before(0, beats - reach), channels.before(0, beats - reach + 1)
        skipped = change_ahead = named(m, later != earlier, "change_ahead")
        if reach > 1:
            beats_to_change = Signal(range(reach))
            with m.If(self.i.valid & change_ahead):
                m.d.sync += beats_to_change.eq(reach - 1)
            with m.Elif(self.i.valid & beats_to_change.any()):
                m.d.sync += beats_to_change.eq(beats_to_change - 1)
            skipped = change_ahead | beats_to_change.any()
        m.d.comb += self.skipped.eq(skipped)
        return m
