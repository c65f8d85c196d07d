# amaranth: UnusedElaboratable=no
"""Scripts for the blocks of the derivative core's correction."""

from collections.abc import Sequence

import numpy as np

from tiadc_model.derivative import alignment, deskew, dynamic_stage, gain_offset, interpolator
from tiadc_model.design.derivative import DerivativeDesign, correction
from tiadc_model.design.derivative import interpolator as interpolator_numbers
from tiadc_model.design.formats import Bounded, round_up
from tiadc_rtl.derivative.alignment import Alignment
from tiadc_rtl.derivative.deskew import Deskew
from tiadc_rtl.derivative.equalizer import tap_ports
from tiadc_rtl.derivative.gain_offset import GainOffset
from tiadc_rtl.derivative.interpolator import Interpolator

from .derivative_loop import loop_scripts
from .script import FRAME, Rng, Script, Words, any_words, hard_words
from .shared import constant_fir_script, filled, span
from .store import store_script
from .tables import table_script


def _parameters(rng: Rng, words: Sequence[Bounded], count: int) -> Words:
    """A row for each word. For half of the samples all end in zeros, so that the sum often ties.

    An error in a sum's last bits shows at the output only on a tie, which random words all but never make.
    """
    kept = np.where(rng.random(count) < 0.5, 64, rng.integers(1, 6, count))
    rows = []
    for word in words:
        row = any_words(rng, word, count)
        step = 1 << np.maximum(word.peak.bit_length() - kept, 0)
        rows.append(np.sign(row) * (abs(row) // step * step))
    return np.array(rows)


def _alignment(design: DerivativeDesign, rng: Rng) -> Script:
    block, frame = Alignment(design), design.geometry.whole(FRAME)
    script = Script(block, rng)
    # The second reset comes in the middle of a round, where the lanes allow that.
    for count in (frame + design.lanes, frame):
        script.reset()
        codes = hard_words(rng, 2 * frame, design.input.lowest, design.input.highest)[::-1]
        aligned = alignment.Alignment.of(design.correction.alignment).align(codes.astype(np.int32))
        script.stream([(block.i.samples, codes, 0)], [(block.o.samples, aligned[:count].astype(np.int64))])
    return script


def _gain_offset(design: DerivativeDesign, rng: Rng) -> Script:
    numbers, frame = design.correction.gain_offset, round_up(FRAME, design.lanes)
    block = GainOffset(numbers, design.correction.aligned_bits, design.lanes)
    script, state = Script(block, rng), gain_offset.GainOffset.of(numbers, frame, np.int64)
    highest = design.input.highest + bool(design.config.invert)
    for _ in range(2):
        script.reset()
        gains, offsets = _parameters(rng, [numbers.gain, numbers.offset], frame)
        codes = hard_words(rng, frame, design.input.lowest, highest)
        gain_offset.use_gains_offsets(state, gains, offsets)
        gain_offset.correct_gain_offset(state, codes)
        inputs = [(block.i.samples, codes, 0), (block.gains, gains, 0)]
        inputs.append((block.offsets, offsets, numbers.offsets_latency))
        script.stream(inputs, [(block.o.samples, state.output.astype(np.int64))])
    return script


def _deskew(numbers: correction.Deskew, lanes: int, rng: Rng) -> Script:
    block, frame = Deskew(numbers, lanes), round_up(FRAME, lanes)
    script = Script(block, rng)
    taps_words = [numbers.equalizer.tap] * len(numbers.equalizer.lags) if numbers.equalizer else []
    # The second run's filters have filled, however long the delay.
    for frames in (1, 2 + numbers.delay // frame):
        script.reset()
        state = deskew.Deskew.of(numbers, frame, np.int64)
        for _ in range(frames):
            words = _parameters(rng, [numbers.skew, *taps_words], frame)
            skews, taps, out = words[0], words[1:], np.zeros(frame, np.int64)
            source, direct = (
                hard_words(rng, frame, *span(word)) for word in (numbers.source, numbers.direct)
            )
            inputs = [(block.i.samples, source, block.lead_clocks), (block.direct, direct, block.lead_clocks)]
            inputs.append((block.skews, skews, numbers.slope_latency))
            second_skews = skews[::-1].copy()
            if numbers.second_filter:
                inputs.append((block.second_order_skews, second_skews, numbers.filter_latency))
            if numbers.equalizer:
                ports = [getattr(block, name) for name in tap_ports(numbers.equalizer, lanes)]
                inputs += [(*pair, numbers.taps_latency) for pair in zip(ports, taps, strict=True)]
            deskew.deskew(state, skews, second_skews, taps, direct, source, out)
            outputs = [(block.o.samples, out), (block.slope, state.slope), (block.late_direct, state.direct)]
            script.stream(inputs, outputs)
    return script


def _dynamic_stage(design: DerivativeDesign, numbers: correction.Deskew, rng: Rng) -> Script:
    block, frame = Deskew(numbers, design.lanes), design.geometry.whole(FRAME)
    script = Script(block, rng)
    # The second reset comes in the middle of a round, and the second run's filters have filled.
    for frames, count in ((1, frame - design.lanes or frame), (2 + 2 * numbers.delay // frame, frame)):
        script.reset()
        state = dynamic_stage.DynamicStage.of(numbers, frame, np.int64)
        for _ in range(frames):
            entries = _parameters(rng, [numbers.skew], frame)[0]
            samples = hard_words(rng, frame, *span(numbers.source))
            out = filled(dynamic_stage.take_off_entries, state, entries, samples, frame=frame)
            inputs = [(port, samples[:count], block.lead_clocks) for port in (block.i.samples, block.direct)]
            inputs.append((block.skews, entries[:count], numbers.slope_latency))
            script.stream(inputs, [(block.o.samples, out[:count])])
    return script


def _interpolator(numbers: interpolator_numbers.Interpolator, lanes: int, rng: Rng) -> Script:
    block, frame, clocks = Interpolator(numbers, lanes), round_up(FRAME, lanes), numbers.weights_latencies
    script = Script(block, rng)
    # The second run's filters have filled, however long they are.
    for frames in (1, 2 + 2 * numbers.delay // frame):
        script.reset()
        state = interpolator.Interpolator.of(numbers, frame, np.int64)
        for _ in range(frames):
            weights = _parameters(rng, [numbers.weight] * len(clocks), frame)
            samples = hard_words(rng, frame, *span(numbers.input))
            inputs = [(block.i.samples, samples, 0)]
            inputs += [(getattr(block, f"weights_{at}"), weights[at], each) for at, each in enumerate(clocks)]
            out = filled(interpolator.interpolate, state, weights, samples, frame=frame)
            script.stream(inputs, [(block.o.samples, out)])
    return script


def scripts(design: DerivativeDesign, rng: Rng) -> dict[str, Script]:
    found = {"gain_offset": _gain_offset(design, rng)}
    if design.correction.interpolator:
        found["interpolator"] = _interpolator(design.correction.interpolator, design.lanes, rng)
        if design.correction.dynamic_stage:
            found["deskew"] = _dynamic_stage(design, design.correction.dynamic_stage, rng)
    else:
        last = design.correction.stages[-1]
        found["differentiator"] = constant_fir_script(last.slope_filter, design.lanes, rng)
        found["deskew"] = _deskew(last, design.lanes, rng)
    if design.correction.alignment:
        found["alignment"] = _alignment(design, rng)
    # The profiles' store is tried in the whole core, where its loads come from the window.
    if design.stored and not design.has_profiles:
        found["store"] = store_script(design, rng)
    if design.tables and not design.has_profiles:
        found["tables"] = table_script(design, rng)
    return found | (loop_scripts(design.loop, rng) if design.loop else {})
