"""How well the spectral estimator learns in the background. Loss is against a matched converter, in dB.

The section `languages` holds the generated C to the Python. `tables` runs both, and the others
run the C, which is faster.
"""

from functools import partial

import numpy as np

import background_trials as trials
import table_trials as tabled
import uneven_trials as uneven
from background_trials import TEACHERS, teacher
from field_trials import external_core, spread_converter
from firmware import FirmwareEstimator
from goals import SPEED_NOISE, at_least, at_most, best_seconds, run_sections
from tiadc.estimator import Estimator

learning_loss_db, offset_error, drift_losses_db, step_loss_db = (
    partial(trial, kind=FirmwareEstimator)
    for trial in (trials.learning_loss_db, trials.offset_error, trials.drift_losses_db, trials.step_loss_db)
)

SPARSE = [name for name in TEACHERS if name != "noise"]
SEEDS = range(4)


def _worst(line, losses, figure):
    return at_most(f"{line}: median {np.median(losses):.2f}, worst {max(losses):.2f}", max(losses), figure)


def sparse_signals():
    for name in SPARSE:
        losses = [
            learning_loss_db(name, channels, 2**16, seed=seed) for channels in (2, 4, 8) for seed in SEEDS
        ]
        yield _worst(f"{name}, 2 to 8 channels, 2^16 samples", losses, trials.SPARSE_LOSS)


def equalizer():
    for name in ("a chirp", "hops"):
        losses = [
            learning_loss_db(name, channels, 2**18, taps=11, seed=seed)
            for channels in (2, 4)
            for seed in SEEDS
        ]
        line = f"{name}, unequal poles, 11 taps, 2 and 4 channels, 2^18 samples"
        yield _worst(line, losses, trials.EQUALIZER_LOSS)


def noise():
    for channels, (figure, bits, spread, samples) in trials.NOISE_LOSSES.items():
        losses = [
            learning_loss_db("noise", channels, samples, bits=bits, spread=spread, seed=seed)
            for seed in range(8 if samples < 2**20 else 2)
        ]
        yield _worst(f"noise, {channels} channels, {bits} bits, {samples:,} samples", losses, figure)


def efficiency():
    for channels, figure in ((2, "8.5"), (4, "4.5"), (8, "3.9")):
        ratio = np.mean(
            [trials.over_cramer_rao(channels, 2**18, seed, FirmwareEstimator) for seed in range(16)]
        )
        line = (
            f"noise, {channels} channels, 2^18 samples: {ratio:.2f} times {trials.cramer_rao(channels):.0f}/N"
        )
        yield at_most(line, ratio, figure)


def offsets():
    for name in TEACHERS:
        samples = 2**18 if name == "noise" else 2**16
        errors = [offset_error(name, channels, samples, seed) for channels in (2, 4, 8) for seed in SEEDS]
        rms = np.sqrt(np.mean(np.square(errors)))
        line = f"offsets under {name}: error {rms:.2f} times that of averaging, at worst {max(errors):.2f}"
        yield at_most(line, rms, "1.0" if name in ("QAM", "noise") else "0.0")


def drift():
    for name in ("one tone", "QAM", "noise"):
        settling, figure = (2**18, trials.NOISY_DRIFT_LOSS) if name == "noise" else (2**16, trials.DRIFT_LOSS)
        losses = [loss for channels in (2, 4) for loss in drift_losses_db(name, channels, settling)]
        yield _worst(f"drift by a fifth over 256 snapshots, {name}, 2 and 4 channels", losses, figure)


def steps():
    for name in TEACHERS:
        samples = 2**18 if name == "noise" else 2**16
        losses = [step_loss_db(name, channels, samples, seed=channels) for channels in (2, 3, 4)]
        yield _worst(f"a step of 0.005 in skew, {name}, 2 to 4 channels", losses, trials.STEP_LOSS)


def large_skews():
    def images(board, names, samples=2**16):
        trial = partial(uneven.images_after_drift, board, samples=samples, kind=FirmwareEstimator)
        return [trial(name, seed=seed) for name in names for seed in (20, 21, 22)]

    for title, board in uneven.BOARDS.items():
        names = (
            ["one tone", "three tones", "QAM", "a chirp", "hops"]
            if board.zone == 1
            else ["one tone", "noise"]
        )
        figure = uneven.NEARLY_TOGETHER_DBC.get(title, uneven.RESTORED_DBC)
        yield _worst(f"a drift of {uneven.DRIFT}, {title}, images in dBc", images(board, names), figure)
    found = [
        each
        for board in uneven.BOARDS.values()
        if board.zone == 1
        for each in images(board, ["a square wave"])
    ]
    missed = sum(each > float(uneven.RESTORED_DBC) for each in found)
    yield at_most(
        f"{missed} of {len(found)} square waves leave more than {uneven.RESTORED_DBC} dBc", missed, "1"
    )
    for title, figure in uneven.AFTER_NOISE_DBC.items():
        yield _worst(
            f"noise that fills the band, {title}", images(uneven.BOARDS[title], ["noise"], 2**19), figure
        )
        moved = uneven.signals_that_move(uneven.BOARDS[title], 20, FirmwareEstimator)
        yield at_most(f"field signals that change a word, {title}: {moved}", len(moved), "0")


def tables():
    cases = [(board, seed) for seed in (100, 101) for board in tabled.BOARDS.values()]
    for name, figure in tabled.FOLLOWED_DBC.items():
        linear, distorting = (
            [
                tabled.images_after_drift(board, name, seed, FirmwareEstimator, is_linear=each)
                for board, seed in cases
            ]
            for each in (True, False)
        )
        line = f"drift under {name}: median {np.median(distorting):.1f} dBc, worst {max(distorting):.1f}"
        yield at_most(line, max(distorting), figure)
        excess = np.median(distorting) - np.median(linear)
        line = f"that median is {excess:.1f} dB above the linear twins', whose worst is {max(linear):.1f}"
        yield at_most(line, excess, tabled.OVER_LINEAR_DB)
        python = [tabled.images_after_drift(board, name, seed) for board, seed in cases[: len(tabled.BOARDS)]]
        apart = np.abs(np.subtract(python, distorting[: len(python)])).max()
        yield at_most(f"the Python differs from the C by {apart:.2f} dB", apart, "0.1")


def languages():
    for name, channels, bits, taps, speed in (
        ("one tone", 2, 12, 1, "6"),
        ("hops", 2, 12, 15, "2"),
        ("noise", 2, 12, 15, "2"),
        ("QAM", 4, 12, 1, "4"),
        ("noise", 8, 12, 1, "4.1"),
        ("noise", 64, 8, 1, "3.3"),
    ):
        config, kinds = external_core(channels, bits, equalizer_taps=taps), (Estimator, FirmwareEstimator)
        estimators = [kind(config) for kind in kinds]
        length = estimators[0].samples
        losses = [
            trials.learning_loss_db(name, channels, 16 * length, bits=bits, taps=taps, kind=kind)
            for kind in kinds
        ]
        codes = (
            spread_converter(channels, bits).convert(teacher(name, channels, 0), 8 * length).reshape(8, -1)
        )
        python, c = best_seconds(*(partial(_update_with_each, each, codes) for each in estimators), turns=2)
        case = f"{name}, {channels} channels, {taps} taps"
        yield at_most(f"{case}: the losses differ by {np.ptp(losses):.3f} dB", np.ptp(losses), "0.01")
        line = f"{case}: {1e3 * c / 8:.1f} ms for {length} samples, {python / c:.1f} times as fast as Python"
        yield at_least(line, python / c, speed, SPEED_NOISE)


def _update_with_each(estimator, snapshots):
    for codes in snapshots:
        estimator.update(codes)


if __name__ == "__main__":
    run_sections(
        __doc__,
        sparse_signals,
        equalizer,
        noise,
        efficiency,
        offsets,
        drift,
        steps,
        large_skews,
        tables,
        languages,
    )
