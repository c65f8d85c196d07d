"""What the signals of the field cost a matched and a calibrated 12-bit converter, under each background loop.

external   the spectral estimator in Python
firmware   the same in C, on six variations of each signal in rate, phase, level and seed
max_drift  the hardware loop with --max-drift 0.001
unlimited  the hardware loop with no option, which must refuse only the signals that read as impossible skew
"""

import itertools

import tiadc
from field_signals import FIELD_SIGNALS
from field_trials import external_core, harm_db
from firmware import FirmwareEstimator
from goals import at_most, run_sections
from tiadc.estimator import Estimator

CHANNELS = 2, 4, 8
ESTIMATOR_HARM = "0.0"


def hardware_core(channels, **options):
    return tiadc.Config(architecture="derivative", channels=channels, bits=12, **options)


def worst_by_signal(core, variations, kind=None):
    """Prints each signal that costs over 1 dB as it goes."""
    worst = {}
    for name in FIELD_SIGNALS:
        harms = {
            (channels, matched, variation): harm_db(
                core(channels), name, variation, matched=matched, kind=kind
            )
            for variation, channels, matched in itertools.product(variations, CHANNELS, (True, False))
        }
        (channels, matched, variation), worst[name] = max(harms.items(), key=lambda case: case[1])
        if worst[name] > 1:
            case = f"{channels} {'matched' if matched else 'calibrated'} channels, variation {variation}"
            print(f"       {worst[name]:5.1f} dB  {name}; {case}", flush=True)
    return worst


def worst_harm(loop, harms, figure):
    name = max(harms, key=harms.get)
    return at_most(
        f"{loop}: the worst of {len(harms)}, {name}, costs {harms[name]:.2f} dB", harms[name], figure
    )


def external():
    yield worst_harm("Python", worst_by_signal(external_core, [0], Estimator), ESTIMATOR_HARM)


def firmware():
    yield worst_harm("C", worst_by_signal(external_core, range(1, 7), FirmwareEstimator), ESTIMATOR_HARM)


def max_drift():
    harms = worst_by_signal(lambda channels: hardware_core(channels, max_drift=0.001), [0])
    yield worst_harm("--max-drift 0.001", harms, "0.0")


def unlimited():
    harms = worst_by_signal(hardware_core, [0])
    harmful = sum(harm > 1 for harm in harms.values())
    yield at_most(f"no option: {harmful} signals cost over 1 dB", harmful, "32")
    yield worst_harm("no option", harms, "52")
    refused = [name for name, signal in FIELD_SIGNALS.items() if signal.impossible_skew]
    for when, after, figure in (("during", 0, "50"), ("after", 2**16, "0.0")):
        harms = {name: harm_db(hardware_core(4), name, after=after) for name in refused}
        yield worst_harm(f"no option, 4 channels, {when} a trial", harms, figure)


if __name__ == "__main__":
    run_sections(__doc__, external, firmware, max_drift, unlimited)
