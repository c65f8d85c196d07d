"""Digests of the model's output. The stimulus is made here, so that no change to the product can move it."""

import hashlib

import numpy as np

import tiadc
from released.cores import by_name

_LENGTH = 1 << 14
_PAPER = [
    {"bits": 10},
    {"mu_shift": 12},
    {"mu_shift": 13, "lanes": 8, "initial_skew": -0.02},
    {"mu_shift": 14, "zone": 2, "phase_filter": True, "detector": "three-tap"},
    {"mu_shift": 12, "coefficient_source": "table", "band_select": True, "output_format": "input"},
]
_FROZEN = [
    {"bits": 6, "channels": 2},
    {"bits": 8, "channels": 8, "lanes": 16, "output_format": "input"},
    {"bits": 10, "channels": 4, "zone": 2},
    {"bits": 12, "channels": 4, "lanes": 4},
    {"bits": 12, "channels": 2, "zone": 3, "taps": 15, "coefficient_bits": 8, "estimate_bits": 9},
    {"bits": 14, "channels": 8, "lanes": 2, "design_skew": 0.02, "max_skew": 0.125, "bandwidth": 0.4},
    {"bits": 16, "channels": 2, "output_fraction_bits": 0},
]
MODELS = by_name([*_PAPER, *({"architecture": "derivative"} | core for core in _FROZEN)])


def _uniform(seed, count):
    """From −1 to 1. numpy does not promise that its generators keep their streams."""
    return np.frombuffer(hashlib.shake_128(seed.encode()).digest(2 * count), "<i2") / 2**15


def _mismatch(bits, channels):
    sizes = {"skew": 0.02, "gain": 0.02, "offset": 0.02 * 2 ** (bits - 1)}
    return {kind: np.r_[0, size * _uniform(kind, channels - 1)] for kind, size in sizes.items()}


def stimulus(bits, channels):
    full_scale, index = 2 ** (bits - 1), np.arange(_LENGTH)
    skew, gain, offset = (errors[index % channels] for errors in _mismatch(bits, channels).values())
    tone = 0.9 * full_scale * (1 + gain) * np.sin(2 * np.pi * 0.17137 * (index + skew)) + offset
    noise = _uniform("noise", _LENGTH)
    records = {"tone": tone, "noise": full_scale * noise, "rails": full_scale * np.sign(noise)}
    return {
        name: np.clip(np.round(record), -full_scale, full_scale - 1).astype(np.int64)
        for name, record in records.items()
    }


def _digest(words):
    return hashlib.sha256(repr(words).encode()).hexdigest()[:16]


def digests_of(options):
    config = tiadc.Config(**options)
    frozen = config.architecture == "derivative"
    if frozen:
        errors = _mismatch(config.bits, config.channels)
        config = config.replace(**{f"initial_{kind}": errors[kind][1:].tolist() for kind in errors})
    model, records = tiadc.Model(config), stimulus(config.bits, config.channels)
    for name, codes in records.items():
        yield f"{name} {_digest(model.process(codes, freeze=frozen).tolist())}"
    yield f"bypassed {_digest(model.process(records['noise'], freeze=frozen, bypass=True).tolist())}"
    if not frozen:
        yield f"estimate {model.estimates.skew[1]!r}"
        yield f"clocked {_digest(_clocked(tiadc.Model(config)))}"


def _clocked(model, clocks=1500):
    """Every output port on every clock, with idle clocks, loads and the other controls."""
    beats, chances = hashlib.shake_128(b"beats").digest(32 * clocks), _uniform("controls", clocks)
    return [
        tuple(
            map(
                int,
                model.step(
                    s_axis_tdata=int.from_bytes(beats[32 * clock :][: 2 * model.config.lanes], "little"),
                    s_axis_tvalid=int(chance > -0.6),
                    freeze=int(600 < clock < 900),
                    bypass=int(1000 < clock < 1100),
                    mu_adjust=2 * (clock > 1200),
                    estimate_index=1,
                    load=int(clock in (300, 700)),
                    load_value=clock << 16,
                    clear_flags=int(clock == 1300),
                )[:4],
            )
        )
        for clock, chance in enumerate(chances)
    ]
