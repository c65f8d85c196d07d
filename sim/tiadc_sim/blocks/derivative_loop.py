# amaranth: UnusedElaboratable=no
"""Scripts for the blocks of the derivative core's hardware loop."""

import numpy as np

from tiadc_model.derivative.loop import cic, detector, differential_skew, notch
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import CORRELATION_BITS, COUPLED, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.logarithm import LONG_NOISE_BITS, SHORT_NOISE_BITS
from tiadc_model.design.formats import Bounded
from tiadc_rtl.derivative.loop.cic import Combs, Integrators
from tiadc_rtl.derivative.loop.detector import Detector
from tiadc_rtl.derivative.loop.differential_skew import Correlation, DifferentialSkew
from tiadc_rtl.derivative.loop.notch import Notch

from .derivative_estimator import estimator_script, safeguards_script
from .derivative_significance import (
    energy_script,
    intervals_script,
    logarithm_script,
    next_estimates_script,
    significance_script,
)
from .derivative_streams import any_size, receive, send
from .script import FRAME, Filter, Rng, Script, Words, any_words, hard_words, stage_script
from .shared import filled, span


def _notch(design: LoopDesign, rng: Rng) -> Script:
    channels = design.channels

    def start(_: Script) -> Filter:
        line = notch.notch_line(channels, FRAME, np.int64)
        return lambda samples: filled(notch.notch, line, channels, samples)

    return stage_script(
        Notch(design.detector.corrected, channels, design.lanes), rng, span(design.detector.corrected), start
    )


def _last_sums(design: LoopDesign, state: cic.Cic) -> Words:
    numbers, half = design.detector, 1 << (design.detector.reading_bits - 1)
    sums: Words = state.integrators[0, 1:, numbers.order - 1] >> numbers.cic_shift
    return (sums + half) % (2 * half) - half


def _integrators(design: LoopDesign, word: Bounded, rng: Rng) -> Script:
    """Looks after every row, since an error in the low bits shows only when it changes a carry."""
    lanes, channels = design.lanes, design.channels
    block = Integrators(design.detector, word, lanes)
    script = Script(block, rng)
    # These rows keep the last integrator about zero, where the smallest error changes its sign.
    order, shape = design.detector.order, (3 * FRAME // channels, channels)
    hovering = any_size(rng, word.peak.bit_length() - order, shape) * (np.arange(channels) > 0)
    steered = np.diff(hovering, order, axis=0, prepend=np.zeros((order, channels), np.int64))
    for words in (steered, hard_words(rng, 3 * FRAME, *span(word))):
        script.reset()
        state, means = cic.Cic.of(design.detector), np.zeros(channels, np.int64)
        for row in np.ascontiguousarray(words).reshape(-1, max(lanes, channels)):
            for beat in row.reshape(-1, lanes):
                script.gap()
                script.drive_all([block.i.valid, *block.i.samples], [1, *beat])
                script.now += 1
            cic.decimate(state, 0, row, means)
            script.expect(block.sums, _last_sums(design, state), block.latency - 1)
        script.drive(block.i.valid, 0)
        script.now += block.latency
    return script


def _combs(design: LoopDesign, rng: Rng) -> Script:
    numbers, channels = design.detector, design.channels
    block, sources = Combs(numbers), [rng, *rng.spawn(PARAMETERS - 1)]
    script, means = Script(block, rng), np.zeros((PARAMETERS, channels), np.int64)
    for frames in (1, 3 * numbers.order):
        script.reset()
        states = [cic.Cic.of(numbers) for _ in range(PARAMETERS)]
        for _ in range(frames):
            for state, source, own in zip(states, sources, means, strict=True):
                cic.decimate(state, 0, hard_words(source, numbers.frame, *span(numbers.product)), own)
            script.drive_all(block.sums, np.concatenate([_last_sums(design, state) for state in states]))
            script.pulse(block.start)
            receive(script, block.o, block.latency, value=(None, means))
            script.now += block.latency + PARAMETERS * channels
    return script


def _correlation(design: LoopDesign, rng: Rng) -> Script:
    block, peak = Correlation(design.detector), design.detector.product.peak
    script, previous = Script(block, rng), 0
    script.reset()
    for _ in range(40):
        power = int(rng.choice([0, 1, peak, *rng.integers(peak, size=5) >> rng.integers(peak.bit_length())]))
        neighbours = int(rng.choice([power, -power, -peak, peak, *rng.uniform(-1.1, 1.1, 8) * power]))
        script.drive_all([block.autocorrelation, block.power], [neighbours, power])
        script.pulse(block.start)
        script.expect([block.correlation], [previous], 1)
        previous = differential_skew.correlation_of(neighbours, power)
        script.now += CORRELATION_BITS + 1
    return script


def _differential_skew(design: LoopDesign, rng: Rng) -> Script:
    block, channels = DifferentialSkew(design.detector), design.channels
    script, word = Script(block, rng), Bounded(1 << (design.detector.reading_bits - 4))
    script.reset()
    for _ in range(12):
        means = any_words(rng, word, PARAMETERS * channels).reshape(PARAMETERS, -1) >> rng.integers(
            word.bits - 4
        )
        means[:, 0], correlation = 0, int(any_words(rng, Bounded((1 << CORRELATION_BITS) - 1), 1)[0])
        script.drive(block.correlation, correlation)
        send(script, block.i, value=(None, means))
        differential_skew.differential_skew(means[0], means[1], correlation)
        receive(script, block.o, block.latency, value=(None, means))
        script.now += block.latency + PARAMETERS * channels
    return script


def _detector(design: LoopDesign, rng: Rng) -> Script:
    numbers, lanes = design.detector, design.lanes
    block, state = Detector(numbers, lanes), detector.Detector.of(numbers, np.int64)
    script, latency = Script(block, rng), block.latency - 1
    script.reset()
    for quieter in (0, 2, numbers.corrected.bits - numbers.corrected.fraction_bits - 3):
        corrected, slope = (
            hard_words(rng, numbers.frame, *span(word)) >> quieter
            for word in (numbers.corrected, numbers.slope)
        )
        for beat in np.c_[corrected.reshape(-1, lanes), slope.reshape(-1, lanes)]:
            script.gap()
            script.drive_all([block.i.valid, *block.i.samples, *block.slope], [1, *beat])
            script.now += 1
        detector.detect(state, corrected.astype(state.work.dtype), slope.astype(state.work.dtype))
        conditions = (
            state.readings.normalisers[POWER] < numbers.low_power,
            abs(state.correlation[0]) > COUPLED,
        )
        script.expect([block.weak, block.coupled], conditions, latency)
        receive(script, block.o, latency, value=state.readings)
    script.drive(block.i.valid, 0)
    return script


def loop_scripts(design: LoopDesign, rng: Rng) -> dict[str, Script]:
    found = {
        "notch": _notch(design, rng),
        "logarithm": logarithm_script(design, rng),
        "short_energy": energy_script(design, SHORT_NOISE_BITS, rng),
        "long_energy": energy_script(design, LONG_NOISE_BITS, rng),
        "intervals": intervals_script(design, rng),
        "significance": significance_script(design, rng),
        "next_estimates": next_estimates_script(design, rng),
        "product_integrators": _integrators(design, design.detector.product, rng),
        "offset_integrators": _integrators(design, design.detector.corrected, rng),
        "combs": _combs(design, rng),
        "detector": _detector(design, rng),
        "safeguards": safeguards_script(rng),
        "estimator": estimator_script(design, rng),
    }
    if design.channels > 2:
        found |= {
            "correlation": _correlation(design, rng),
            "differential_skew": _differential_skew(design, rng),
        }
    return found
