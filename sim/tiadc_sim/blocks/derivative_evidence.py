# amaranth: UnusedElaboratable=no
"""Scripts for the estimator's looks and judge. Outside them, most of their bits only tip a close call."""

import numpy as np

from tiadc_model.derivative.loop import judge, looks
from tiadc_model.derivative.loop.estimator import ignore_silence
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.rules import (
    BLOCK,
    LOG_BITS,
    OCTAVE,
    SHORT_SPREAD_BITS,
    SMALLEST_STEP_LOG,
    SURPRISE_LOG,
)
from tiadc_model.design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW, centred
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.derivative.loop.judge import FINDINGS, Judge
from tiadc_rtl.derivative.loop.looks import SPREAD_LATENCY, SUM_LATENCY, Looks

from .script import Rng, Script, Words

_CHANNEL_FRAMES = 640
_LAST_LOOK = 24
_UNSET = 1 << 62


def any_size(rng: Rng, bits: int, shape: tuple[int, ...]) -> Words:
    """Signed words whose logarithms are uniform."""
    return rng.integers(-1 << bits - 1, 1 << bits - 1, shape) >> rng.integers(bits, size=shape)


def single_file(words: Words) -> list[int]:
    """Readings in the order in which the RTL passes them."""
    return [*words[:, 0].tolist(), *words[:, 1:].ravel().tolist()]


def _next_readings(model: looks.Looks, rng: Rng, bits: int, starting: bool) -> Words:
    """Their changes lie anywhere in the table below the long look's spread, or sometimes further."""
    shape = model.previous.shape
    if starting:
        return rng.integers(-1, 1, shape)
    half_octaves = np.maximum(model.long.spreads >> model.long.spread_bits - 1, 2 * bits)
    below = rng.uniform(0, np.where(rng.random(shape) < 0.85, len(model.long.increments), half_octaves))
    changes = 2 ** np.minimum((half_octaves - below) / 4, bits - 2)
    return np.asarray(model.previous - np.copysign(changes, model.previous)).astype(np.int64)


def looks_script(design: LoopDesign, rng: Rng) -> Script:
    numbers, channels = design.detector, design.channels
    block, model, frames = Looks(numbers), looks.Looks.of(channels), _CHANNEL_FRAMES // channels
    script = Script(block, rng)
    script.reset()
    for frame in range(frames):
        # Three brief long looks, then one in which an error in the spread's last bit has time to show.
        new_short, new_long = frame % BLOCK == 0 or rng.random() < 0.05, frame in (0, 8, 16, _LAST_LOOK)
        readings = any_size(rng, numbers.reading_bits, (KINDS, channels))
        if frame >= _LAST_LOOK - 1:
            readings = _next_readings(model, rng, numbers.reading_bits, starting=frame <= _LAST_LOOK)
        silent, long, spent = rng.random() < 0.1, rng.random() < 0.7, int(rng.integers(8)) * (frame % 9 == 8)
        levels = [block.silent, block.long, block.spent, block.new_short, block.new_long]
        script.drive_all(levels, [silent, long, spent, new_short, new_long])
        script.pulse(block.start)
        for turn, word in enumerate(single_file(readings)):
            script.drive(block.reading, word, after=turn)

        if silent:
            ignore_silence(readings, numbers.one_code)
        looks.gather(model, readings, new_short, new_long, spent)
        look = model.long if long else model.short
        for turn, total in enumerate(single_file(look.sums)):
            script.expect([block.o.sum], [total], turn + SUM_LATENCY)
        shown = [(block.o.spread, look.spreads >> look.spread_bits - LOG_BITS)]
        shown += [(block.o.block_spread, model.block_spreads >> SHORT_SPREAD_BITS - LOG_BITS)] * (frame > 0)
        for port, spreads in shown:
            for turn, spread in enumerate(spreads[:, 1:].flat, KINDS):
                script.expect([port], [spread], turn + SPREAD_LATENCY)
        script.now += KINDS * channels + SPREAD_LATENCY
    return script


def _close_sums(design: LoopDesign, rng: Rng, bits: int, targets: Words) -> Words:
    """Sums that ask for steps of about the targets, of about a size that is tested, or of any size."""
    rules, shape = design.rules, targets.shape
    divisors = abs(any_size(rng, bits - 1, (KINDS, 1))) + 1.0
    if rng.random() < 0.7:
        divisors[:] = 2 ** rng.uniform(bits / 2, bits - 12, (KINDS, 1))
        divisors[OFFSET] = 2 ** rng.uniform(0, 15)
        tilt_log = rules.least_tilt_log + rng.choice([rng.integers(-2, 3), rng.integers(10 * OCTAVE)])
        divisors[SKEW] = divisors[GAIN] * 2 ** (tilt_log / OCTAVE)
    choices = [
        targets * rng.uniform(0.8, 1.2, shape),
        2 ** (rng.choice([SMALLEST_STEP_LOG, design.rules.bold_step_log], shape) / OCTAVE)
        * rng.uniform(0.95, 1.05, shape),
        any_size(rng, 24, shape),
    ]
    steps = np.choose(rng.choice(3, shape, p=[0.6, 0.15, 0.25]), choices)
    sums = steps * divisors / 2 ** (np.array(rules.step_logs)[:, None] / OCTAVE)
    # A finding holds if it does for any channel, so too many at once would hide each other.
    sums *= rng.random(shape) < 2 / shape[1] + 0.2
    sums[:, :1] = divisors
    sums[SKEW, 0] *= -1 if rules.tilt_is_negative == (rng.random() < 0.9) else 1
    words: Words = np.clip(sums, 1 - (1 << bits - 1), (1 << bits - 1) - 1).astype(np.int64)
    return words


def judge_script(design: LoopDesign, rng: Rng) -> Script:
    rules, channels = design.rules, design.channels
    block, model, shape = Judge(design), judge.Judge.of(rules, channels), (KINDS, channels)
    unlimited = model._replace(lowest=np.full(KINDS, -_UNSET), highest=np.full(KINDS, _UNSET))
    script, peaks = Script(block, rng), np.array([[held.word.peak] for held in rules.ranges])
    ends = np.array([[held.lowest, held.highest, held.far, -held.far] for held in rules.ranges])

    def near(words: Words, bits: int) -> Words:
        return words + any_size(rng, bits, shape)

    def as_spreads(words: Words) -> Words:
        return np.clip(words, 0, (1 << len(block.i.spread)) - 1).astype(np.int64)

    script.reset()
    script.drive(block.judged, 1)
    for _ in range(_CHANNEL_FRAMES // channels):
        targets, threshold = ends[:, rng.integers(4, size=channels)], int(rng.choice(rules.thresholds))
        sums = _close_sums(design, rng, len(block.i.sum), targets)
        sizes = (OCTAVE * np.log2(abs(sums) + 1)).astype(np.int64)
        spreads = as_spreads(near(2 * (sizes - rng.choice([threshold, rules.probable])), len(block.i.spread)))
        blocks = as_spreads(near(spreads + SURPRISE_LOG - sizes[OFFSET, 0], len(block.i.spread)))
        look = looks.Look(sums, spreads, LOG_BITS, np.zeros(1, np.int64))
        evidence = look, blocks << SHORT_SPREAD_BITS - LOG_BITS, threshold

        # Start from where each step lands on or beside an end of the range.
        model.landings[:] = 0
        judge.weigh(unlimited, *evidence, np.zeros(shape, np.int64))
        step_bits = int(peaks.max()).bit_length()
        differences = near(targets * rng.choice([1, 1, -1], shape) - model.landings, step_bits)
        differences[:, 0] = 0
        estimates = np.clip(differences - differences.sum(axis=1, keepdims=True) // channels, -peaks, peaks)
        model.landings[SKEW, 1] = _UNSET
        found = judge.weigh(model, *evidence, estimates)

        script.pulse(block.start)
        script.drive_all([block.threshold, *words_in(block.estimates)], [threshold, *estimates.flat])
        for turn, total in enumerate(single_file(sums)):
            script.drive(block.i.sum, total, after=turn + SUM_LATENCY)
        for turn, pair in enumerate(zip(spreads[:, 1:].flat, blocks[:, 1:].flat, strict=True), KINDS):
            script.drive_all([block.i.spread, block.i.block_spread], pair, after=turn + SPREAD_LATENCY)
        script.expect([getattr(block, name) for name in FINDINGS], found, block.latency)
        for kind, landings in enumerate(model.landings.tolist()):
            if _UNSET not in landings:
                ports = words_in(block.landings)[kind * channels : (kind + 1) * channels]
                script.expect(ports, centred(landings), block.latency + 1)
        script.now += block.latency + 2
    return script
