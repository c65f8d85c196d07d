"""The C header: the register map, conversions to and from physical units, and saving and restoring."""

import struct
from typing import Any

from tiadc_model.design import image
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.base import MU_ADJUST, Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.kinds import GAIN, SKEW, optional_kinds
from tiadc_model.design.parameters import WINDOW
from tiadc_model.design.registers import FLAGS, SUM_COUNT_BITS, constants_of, registers_of
from tiadc_model.design.snapshot import span_samples

from .render import render


def _facts(design: Design) -> dict[str, Any]:
    config = design.config
    facts: dict[str, Any] = {
        "BITS": config.bits,
        "CHANNELS": config.channels,
        "LANES": config.lanes,
        "INPUT_SLOT_BITS": design.input_slot_bits,
        "OUTPUT_SLOT_BITS": design.output_slot_bits,
        "OUTPUT_FRACTION_BITS": design.output.fraction_bits,
        "DELAY_SAMPLES": design.delay_samples,
        "LATENCY_CLOCKS": design.latency_clocks,
        "FRAME_SAMPLES": design.frame_samples,
        "PROFILES": config.profiles,
    }
    for kind in optional_kinds(config):
        if kind.is_solved(config):
            facts[f"{kind.name}_{kind.noun}s".upper()] = kind.count(config)
        else:
            facts[kind.size_option.upper()] = int(getattr(config, kind.size_option))
    if config.user_bits:
        facts["USER_BITS"] = config.user_bits
    if config.snapshot:
        facts["SNAPSHOT_SAMPLES"] = config.snapshot
    if config.sample_rate:
        facts["SAMPLE_RATE_HZ"] = float(config.sample_rate)
    if design.step_size:
        facts |= {"MU_SHIFT": design.step_size.shift, "SAFE_MU_SHIFT": design.step_size.safe_shift}
    return facts


def header(design: Design) -> str:
    """Without a bus it keeps what the ports need too: the flags, the window's layout and the conversions."""
    return render(
        "header.h",
        design,
        facts=_facts(design),
        registers=[register for register in registers_of(design) if has_bus(design) or register == FLAGS],
        constants=constants_of(design),
        mu_adjust=MU_ADJUST,
        snapshot_beats=span_samples(design) // design.lanes + design.geometry.beats,
        sum_count_bits=SUM_COUNT_BITS,
        one=2.0**WINDOW.fraction_bits,
        limits=[bank.limit << bank.window_shift for bank in design.banks],
        bases=[bank.base + bank.channels.start for bank in design.banks],
        bank_words=len(design.banks[0].channels),
        image=image,
        heading=[f"0x{word:08X}u" for (word,) in struct.iter_unpack("<I", image.heading(design))],
        gain=GAIN,
        skew=SKEW,
        alignment=Alignment.of(design.config),
    )
