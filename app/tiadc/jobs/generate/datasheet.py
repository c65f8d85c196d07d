"""The datasheet of one configuration, as a self-contained page."""

from typing import NamedTuple

from tiadc.reports.page import render
from tiadc.reports.tables import engineering
from tiadc_model.design import bus, registers
from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.base import GAIN_INDEX, WINDOW, Design, band_edges
from tiadc_model.design.calibration import KINDS
from tiadc_model.slots import Slots

from .performance import Table, ideal_sndr_db, losses, time_constants

Box = tuple[str, str]


class Diagram(NamedTuple):
    path: list[Box]
    """From left to right."""
    loop: list[Box]
    """Four boxes, from right to left."""
    steered: int
    """How many boxes of the path, after the first, the loop steers."""
    stored: int
    """Which box of the loop, from the left, holds the estimates."""


def _diagram(design: Design) -> Diagram:
    config = design.config
    first, last = ("Input", f"{config.lanes} × {config.bits} bits"), ("Round, bypass", str(design.output))
    fir = f"{design.taps} taps of {design.coefficient_bits} bits"
    if not isinstance(design, AdaptiveFirDesign):
        loop = [
            ("Detector", f"{design.detector_bits} bits"),
            ("Averages", "by channel"),
            ("Estimator", "moves on evidence"),
            ("Estimates", f"{len(design.estimates)} words"),
        ]
        return Diagram(
            [first, ("Gain and offset", f"{config.channels} channels"), ("Deskew", fir), last], loop, 2, 0
        )
    loop = [
        ("Band select, notch" if config.band_select else "Notch", f"{design.detector_bits} bits in"),
        ("Detector", config.detector),
        ("Accumulator", f"µ = 2^−{config.mu_shift}"),
        ("Coefficients", config.coefficient_source),
    ]
    phase = [("Phase filter", "removes the shift")] * config.phase_filter
    return Diagram([first, ("Correction FIR", fir), *phase, last], loop, 1, 1)


def _formats(design: Design) -> Table:
    def row(port: str, slots: Slots, fraction_bits: int, is_input: bool) -> list[str]:
        lowest = slots.slot_bits - slots.bits if slots.left_aligned else 0
        spare = "ignored" if is_input else "0" if slots.left_aligned or slots.offset_binary else "sign"
        return [
            port,
            f"{slots.lanes} × {slots.slot_bits} bits",
            f"{lowest + slots.bits - 1}:{lowest}",
            "offset binary" if slots.offset_binary else "two's complement",
            str(fraction_bits),
            spare if slots.bits < slots.slot_bits else "none",
        ]

    return [
        ["Port", "Slots", "Bits used", "Coding", "Fraction bits", "Spare bits"],
        row("s_axis_tdata", Slots.input_of(design), 0, is_input=True),
        row("m_axis_tdata", Slots.output_of(design), design.output.fraction_bits, is_input=False),
    ]


def _ports(design: Design) -> Table:
    rows = [
        [port.name, port.direction, f"{port.bits}{', signed' * port.signed}", port.meaning]
        for port in bus.core_ports(design)
    ]
    return [["Port", "Direction", "Bits", "Meaning"], *rows]


def _window(design: Design) -> Table:
    rows = [["Index", "Estimate", "Channel", "Limit", "Step", "At reset"]]
    for entry in design.estimates:
        kind, channel = divmod(entry.index, GAIN_INDEX)
        limit, reset = (word / 2**entry.fraction_bits for word in (entry.limit, entry.reset))
        step = f"2^−{entry.fraction_bits}"
        rows.append([str(entry.index), KINDS[kind], str(channel), f"±{limit:.4g}", step, f"{reset:.6g}"])
    return rows


def _headlines(design: Design) -> dict[str, str]:
    config = design.config
    clock = {"Clock": engineering(config.sample_rate / config.lanes, "Hz")} if config.sample_rate else {}
    return {
        "Bits": str(config.bits),
        "Channels": str(config.channels),
        "Lanes": str(config.lanes),
        **clock,
        "Delay": f"{design.delay_samples} samples",
        "Latency": f"{design.latency_clocks} clocks",
        "Multipliers": str(design.multipliers),
    }


def datasheet(design: Design) -> str:
    return render(
        "datasheet.html",
        design=design,
        config=design.config,
        details=design.details(),
        headlines=_headlines(design),
        diagram=_diagram(design),
        ports=_ports(design),
        formats=_formats(design),
        window=_window(design),
        window_format=WINDOW,
        bus=bus if bus.has_bus(design) else None,
        registers=registers.table(registers.registers_of(design)),
        config_hash=registers.config_hash(design),
        band=band_edges(design.config),
        ideal_sndr_db=ideal_sndr_db(design),
        losses=losses(design),
        time_constants=time_constants(design) if isinstance(design, AdaptiveFirDesign) else None,
    )
