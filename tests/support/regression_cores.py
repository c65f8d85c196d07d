"""The cores that the regression compares with the model. They have every option, in few builds."""

from tiadc import Calibration, Config

# Table I's rows take their taps and coefficient bits from the defaults.
TABLE_ONE = {
    "10-bit": Config(),
    "12-bit": Config(bits=12, lanes=2, input_coding="offset-binary", input_alignment="left"),
    "14-bit": Config(bits=14, detector="three-tap", initial_skew=-0.007),
    "16-bit": Config(bits=16, detector="delay", output_fraction_bits=8),
}
PAPER_OPTIONS = {
    "zone-2": Config(
        bits=8, zone=2, lanes=4, taps=9, hilbert_taps=7, phase_filter=True, bandwidth=0.35, name="other"
    ),
    "zone-3": Config(
        bits=8,
        zone=3,
        lanes=8,
        taps=5,
        detector="three-tap",
        band_select=True,
        band_select_width=0.2,
        output_format="input",
        input_coding="offset-binary",
        technology="ecp5",
    ),
    "zone-4": Config(
        bits=6,
        zone=4,
        lanes=16,
        taps=3,
        detector="delay",
        coefficient_source="table",
        max_skew=0.125,
        estimate_bits=12,
        output_format="input",
        input_alignment="left",
        technology="asic",
    ),
}
_DERIVATIVE = {
    "1-lane": {"bits": 6, "estimator": "hardware", "taps": 3, "output_format": "input"},
    "2-lanes": {"bits": 6, "zone": 3, "lanes": 2, "taps": 3, "input_alignment": "left"},
    "8-channels": {"bits": 6, "channels": 8, "zone": 4, "lanes": 4, "taps": 3},
    "two-stage": {"bits": 14, "channels": 4, "lanes": 8, "taps": 5, "max_drift": 0.004, "technology": "asic"},
    "16-lanes": {
        "bits": 8,
        "zone": 2,
        "lanes": 16,
        "taps": 3,
        "initial_gain": 0.1,
        "max_drift": 0.05,
        "input_coding": "offset-binary",
    },
}


def _rough(entries, size):
    """A table in which a wrong entry shows."""
    return tuple(round(size * (entry * 0.618 % 2 - 1), 5) for entry in range(entries))


def _unit(number, channels, **tables):
    """A calibration that differs from every other number's in every word."""
    skew, gain, offset = (
        (0, *_rough(number + 9 + channels, size)[1 - channels :]) for size in (0.02, 0.1, -2)
    )
    return Calibration(bits=6, skew=skew, gain=gain, offset=offset, **tables)


_DERIVATIVE |= {
    "equalizer-and-loop": {
        "bits": 6,
        "lanes": 4,
        "taps": 3,
        "equalizer_taps": 3,
        "initial_taps": (0.02, -0.01),
    },
    "3-channels-4-lanes": {
        "bits": 13,
        "channels": 3,
        "lanes": 4,
        "taps": 3,
        "equalizer_taps": 5,
        "initial_skew": (0.01, -0.02),
        "technology": "asic",
    },
    # Each lane meets every channel, and the whole skews change their order.
    "interpolator": {
        "bits": 6,
        "channels": 3,
        "lanes": 2,
        "taps": 13,
        "equalizer_taps": 3,
        "max_skew": 0.3,
        "invert": (1,),
        "whole_skew": (4, -4),
        "initial_skew": (4.2, -4.1),
        "slope_skew": (0.2, -0.1),
        "linearity_bits": 5,
        "dynamic_linearity": True,
        "initial_linearity": _rough(3 * 32, 3.5),
        "initial_dynamic_linearity": _rough(3 * 16, 0.018),
    },
    # Two stages, and lanes that meet every other channel.
    "tables": {
        "bits": 12,
        "channels": 4,
        "lanes": 2,
        "taps": 3,
        "linearity_bits": 4,
        "dynamic_linearity": True,
        "initial_linearity": _rough(4 * 16, 18),
    },
    # Lanes that meet every channel, and a count of profiles that `profile` can pass.
    "profiles": {
        "bits": 6,
        "channels": 3,
        "lanes": 8,
        "taps": 3,
        "linearity_bits": 4,
        "profiles": 3,
        "loader": True,
        "calibration": [_unit(at, 3, linearity=(_rough(16, 1 - at / 4),) * 3) for at in range(3)],
    },
    # Enough multipliers for travel clocks, and enough groups of channels for a mirror.
    "30-channels-18-lanes": {
        "bits": 6,
        "channels": 30,
        "lanes": 18,
        "taps": 3,
        "equalizer_taps": 3,
        "estimator": "external",
        "initial_gain": tuple(channel / 200 for channel in range(29)),
        "technology": "ecp5",
    },
}
DERIVATIVE = {name: Config(architecture="derivative", **options) for name, options in _DERIVATIVE.items()}
CORES = TABLE_ONE | PAPER_OPTIONS | DERIVATIVE
ONE_OF_EACH = {name: CORES[name] for name in ("zone-2", "2-lanes")}
"""Small ones, for checks that need not be repeated on every option."""
