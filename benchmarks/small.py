"""The small estimator: against the full one, in the trials of no harm, and on two emulated processors.

learning    from reset, after a step, and on a core with taps; and half a picosecond of drift at 6.4 GS/s
field       the signals of field.py
spells      the spells of spells.py, for as many samples
processors  code, memory and instructions. It needs Unicorn and both cross compilers.
steps       the time that those processors take to follow that drift
"""

import itertools

import numpy as np

import small_trials as trials
import spells as full_spells
from background_trials import TEACHERS, step_loss_db, teacher
from field import ESTIMATOR_HARM, worst_by_signal, worst_harm
from field_signals import FIELD_SIGNALS
from field_trials import calibrated, external_core, spread_converter
from firmware import FirmwareEstimator, SmallEstimator, macro
from goals import at_most, run_sections
from tiadc import Noise

CHANNELS = 2, 4, 8
SEEDS = range(60, 62)
SPELLS = range(4000, 4300)
MILLIONS = {"Cortex-M4F": (8, "6.9"), "RV32IM": (100, "63")}
"""Of instructions in a snapshot: the limit, and the most that was found."""
CODE_KB = {"Cortex-M4F": ("23.8", "14.5"), "RV32IM": ("47", "33")}
"""Its own, and the libraries'."""
STEP_SECONDS = {"Cortex-M4F": "0.16", "RV32IM": "1.1"}
CLOCK_HZ, CYCLES = 100e6, 1.5
"""For each instruction. The emulator does not count cycles."""
COSTLY = "chirp every 512 samples", "chirp every 2,000 samples", "fast hops", "dense random pulses"


def _samples(name):
    return 2**18 if name == "noise" else 2**16


def _behind(line, losses):
    line = f"{line}: behind by a median of {np.median(losses):.2f} dB, and at worst {max(losses):.2f}"
    return at_most(line, max(losses), trials.BEHIND_DB)


def learning():
    for name in TEACHERS:
        cases = itertools.product((2, 3, 4, 8), SEEDS)
        yield _behind(
            f"{name}, from reset", [trials.behind_db(name, m, _samples(name), seed) for m, seed in cases]
        )
        losses = [
            step_loss_db(name, m, trials.TIMES_THE_SAMPLES * _samples(name), SEEDS[0], SmallEstimator)
            - step_loss_db(name, m, _samples(name), SEEDS[0], FirmwareEstimator)
            for m in (2, 4)
        ]
        yield _behind(f"{name}, after a step", losses)
    losses = [
        trials.behind_with_taps_db(*core, teacher(name, channels, SEEDS[1]), _samples(name))
        for channels in CHANNELS
        for core in [trials.with_taps(channels, SEEDS[0])]
        for name in ("one tone", "QAM", "hops", "noise")
    ]
    yield _behind("drift on a core with 15 taps", losses)
    cases = itertools.product(("one tone", "QAM", "a chirp"), (*CHANNELS, 32), SEEDS[:2])
    before, after, snapshots = np.transpose([trials.follow_drift(*case) for case in cases])
    yield at_most(
        f"0.5 ps at 6.4 GS/s: images go from {before.min():.1f} dBc to {after.max():.1f}", after.max(), "-70"
    )
    line = f"the signal's own are under {trials.FOLLOWED_DBC} dBc after {np.median(snapshots):.0f} snapshots"
    yield at_most(f"{line}, and at worst {snapshots.max():.0f}", snapshots.max(), "5")


def field():
    yield worst_harm("small", worst_by_signal(external_core, (11, 12), SmallEstimator), ESTIMATOR_HARM)


def spells():
    yield from full_spells.harm(SmallEstimator, SPELLS, trials.TIMES_THE_SAMPLES)


def _play(estimator, host, converter, signal, snapshots, start=0):
    """Yields the instructions of each snapshot, and by how many steps its words differ from the host's."""
    length, channels = estimator.samples, converter.channels
    for codes in converter.convert(signal, snapshots * length, start * length).reshape(-1, length):
        given = codes, 2 * codes.reshape(-1, channels).sum(axis=0), 2 * length // channels
        estimator.update(*given)
        instructions = estimator.instructions
        host.update(*given)
        yield instructions, np.abs(np.subtract(estimator.words, host.words) >> host.window_shifts).max()


def processors():
    from emulator import PROCESSORS, EmulatedEstimator

    for title, processor in PROCESSORS.items():
        limit, published = MILLIONS[title]
        programs = []
        for channels, taps in itertools.product(CHANNELS, (1, 15)):
            blank = external_core(channels, equalizer_taps=taps, control="axi-lite", snapshot=2048)
            converter, found = spread_converter(channels, offsets=0.01, seed=SEEDS[0]), []
            tone = teacher("one tone", channels, SEEDS[0])
            # From reset, the first snapshots take the longest, and then change the words.
            for signal in tone, Noise(0, 0.22, 0.2), *(FIELD_SIGNALS[name].make(7) for name in COSTLY):
                estimator = EmulatedEstimator(blank, blank, processor)
                found += _play(estimator, SmallEstimator(blank), converter, signal, 4)
            config = calibrated(blank, converter)
            estimator, host = EmulatedEstimator(config, blank, processor), SmallEstimator(config)
            start, steady = estimator.instructions, list(_play(estimator, host, converter, tone, 2))
            counts, apart = np.transpose(found + steady)
            estimator.status()
            case, most = f"{title}, {channels} channels, {taps} taps", counts.max() / 1e6
            line = f"{case}: at most {most:.2f} million, and {steady[-1][0] / 1e6:.1f} for a steady tone"
            line += f"; starting takes {start / 1e6:.1f}, and the status {estimator.instructions / 1e6:.1f}"
            yield at_most(line, most, published) and most <= limit
            yield at_most(f"{case}: words differ from the host's by {apart.max()} steps", apart.max(), "2")
            memory = macro(blank, "BYTES", small=True) + estimator.program.static_data + estimator.stack_bytes
            yield at_most(
                f"{case}: {memory:,} bytes, of which {estimator.stack_bytes:,} are stack", memory, "64000"
            )
            programs.append(estimator.program)
        own, library = np.max([(each.own_code, each.library_code) for each in programs], axis=0) / 1e3
        yield at_most(f"{title}: {own:.2f} kB of code", own, CODE_KB[title][0])
        yield at_most(f"{title}: {library:.1f} kB from the libraries", library, CODE_KB[title][1])


def _instructions_for_a_step(processor, channels):
    """Under a tone, until the skew has moved to within a twentieth of the step."""
    from emulator import EmulatedEstimator

    blank = external_core(channels, equalizer_taps=15, control="axi-lite", snapshot=2048)
    converter, tone = spread_converter(channels, seed=SEEDS[0]), teacher("one tone", channels, SEEDS[0])
    config = calibrated(blank, converter)
    estimator, host, counts = EmulatedEstimator(config, blank, processor), SmallEstimator(config), []
    list(_play(estimator, host, converter, tone, 4))
    before = host.calibration.skew[1]
    for count, _ in _play(estimator, host, trials.drifted(converter), tone, 8, start=4):
        counts.append(count)
        if abs(host.calibration.skew[1] - before - trials.DRIFT) < trials.DRIFT / 20:
            return counts
    return [np.inf]


def steps():
    from emulator import PROCESSORS

    for title, processor in PROCESSORS.items():
        counts = max((_instructions_for_a_step(processor, channels) for channels in CHANNELS), key=sum)
        seconds = sum(counts) * CYCLES / CLOCK_HZ
        line = f"{title}: it follows a step in {len(counts)} snapshots, and {seconds:.2f} s at 100 MHz"
        yield at_most(line, seconds, STEP_SECONDS[title])
        yield at_most(
            f"{title}: one takes {max(counts) / 1e6:.1f} million", max(counts) / 1e6, MILLIONS[title][1]
        )


if __name__ == "__main__":
    run_sections(__doc__, learning, field, spells, processors, steps)
