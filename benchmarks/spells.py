"""What spells of any signal do to the spectral estimator in C, on drawn converters that distort.

harm      300 spells, from the converter's true calibration and from none: the cost, and the two bounds
learning  a step in skew on those converters, and weak noise at 8 bits

Half of the converters are matched. `spell_trials.py` defines the cost and the true images.
"""

from dataclasses import replace

import numpy as np

import spell_trials as trials
from firmware import FirmwareEstimator
from goals import at_least, at_most, run_sections
from tiadc_lab.stimulus.benches import REPORTING, draw_spell

SPELLS = range(3000, 3300)


def harm(kind=FirmwareEstimator, spells=SPELLS, times_the_snapshots=1):
    kept, learnt = [], []
    for number in spells:
        spell = draw_spell(REPORTING, number)
        spell = replace(spell, snapshots=times_the_snapshots * spell.snapshots)
        calibrated, blank = trials.play(spell, number, kind)
        kept.append(calibrated)
        learnt.append(blank)
        if calibrated.cost > 1 or blank.is_unannounced_harm:
            print(f"       {number}, {spell.kind}: {calibrated.cost:.1f} and {blank.cost:.1f} dB", flush=True)
    costs = np.array([each.cost for each in kept])
    yield at_most(f"from a calibration, {np.sum(costs > 1)} cost over 1 dB", np.sum(costs > 1), "0")
    yield at_most(f"the worst costs {costs.max():.2f} dB", costs.max(), "0.8")
    harmed, silent = sum(each.cost > 1 for each in learnt), sum(each.is_unannounced_harm for each in learnt)
    yield at_most(f"from none, {harmed} cost over 1 dB, and the bound hid {silent}", silent, "0")
    for name in ("image_dbc", "band_image_dbc"):
        for start, outcomes in (("a calibration", kept), ("none", learnt)):
            excess = np.array([getattr(each, f"true_{name}") - getattr(each, name) for each in outcomes])
            share = 100 * np.mean(excess < 3)
            line = f"{name} from {start} holds within 3 dB in {share:.1f} %"
            yield at_least(
                f"{line}; median {np.median(excess):+.0f} dB, worst {excess.max():+.1f}", share, "100"
            )


def learning():
    costs = [trials.step_cost_db(REPORTING, number, FirmwareEstimator) for number in SPELLS[:24]]
    line = f"a step of 0.003 in skew: median {np.median(costs):.2f} dB, worst {max(costs):.2f}"
    yield at_most(line, max(costs), "0.5")
    yield at_most(line, np.median(costs), "0.07")
    for calibrated in (False, True):
        shares = [trials.weak_noise_left(m, calibrated, 100 + m, FirmwareEstimator) for m in (2, 3, 4, 8)]
        learnt, followed = np.max(shares, axis=0)
        line = f"weak noise at 8 bits, from {'a calibration' if calibrated else 'none'}: it leaves"
        yield at_most(f"{line} {learnt:.2f} of the mismatch", learnt, trials.WEAK_LEFT)
        yield at_most(f"{line} {followed:.2f} of the drift", followed, trials.WEAK_DRIFT_LEFT)


if __name__ == "__main__":
    run_sections(__doc__, harm, learning)
