"""The datasheet of one configuration, as a self-contained page."""

from tiadc.formatting import engineering
from tiadc.reports.page import render
from tiadc_model.design import bus, image, registers
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.base import Design, Diagram, band_edges
from tiadc_model.design.config import LONG_OPTIONS
from tiadc_model.design.config_file import write_options
from tiadc_model.design.kinds import built_in_kinds, follows_frequency, optional_kinds
from tiadc_model.design.parameters import WINDOW
from tiadc_model.design.ports import core_ports, mark_bits
from tiadc_model.design.snapshot import span_samples
from tiadc_model.slots import Slots

from .fit_figures import FitFigures
from .performance import Table, ideal_sndr_db, losses, time_constants


def _diagram(design: Design) -> Diagram:
    config, inner = design.config, design.diagram()
    entry = "Input, align" if Alignment.of(config) else "Input"
    first, last = (entry, f"{config.lanes} × {config.bits} bits"), ("Round, bypass", str(design.output))
    return inner._replace(path=[first, *inner.path, last])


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
        for port in core_ports(design)
    ]
    return [["Port", "Direction", "Bits", "Meaning"], *rows]


def _channels(design: Design) -> Table:
    """Empty for a core that takes its channels to be nearly even."""
    config, alignment = design.config, Alignment.of(design.config)
    if not (alignment or config.interpolates):
        return []
    skews = design.to_calibration([entry.reset for entry in design.estimates]).skew
    rows = [["Channel", "Polarity", "Whole samples of skew", "Place", "Skew at reset, with those (periods)"]]
    for channel, whole in enumerate(alignment.whole_skews):
        polarity = "inverted" if channel in alignment.inverted else "normal"
        rows.append(
            [str(channel), polarity, str(whole), str(alignment.places[channel]), f"{skews[channel]:z.5f}"]
        )
    return rows


def _window(design: Design) -> Table:
    owners = "Places" if design.config.whole_skew else "Channels"
    rows = [["Index", "Estimate", owners, "Limit", "Step", "At reset"]]
    names = [name for kind in design.kinds for _, name in kind.bank_names(design.config)]
    for bank, name in zip(design.banks, names, strict=True):
        first, last, scale = bank.channels[0], bank.channels[-1], 2**bank.fraction_bits
        indices, channels = (
            f"{base + first}" + f" to {base + last}" * (last > first) for base in (bank.base, 0)
        )
        resets = ", ".join(f"{word / scale:.6g}" for word in bank.resets) if any(bank.resets) else "0"
        rows.append(
            [indices, name, channels, f"±{bank.limit / scale:.4g}", f"2^−{bank.fraction_bits}", resets]
        )
    for table in design.tables:
        indices, scale = f"{table.indices[0]} to {table.indices[-1]}", 2**table.fraction_bits
        name = f"{table.name.replace('_', ' ')}, {1 << table.entry_bits} entries each"
        resets = (
            f"{min(table.resets) / scale:.4g} to {max(table.resets) / scale:.4g}"
            if any(table.resets)
            else "0"
        )
        rows.append(
            [
                indices,
                name,
                f"0 to {table.channels[-1]}",
                f"±{table.limit / scale:.4g}",
                f"2^−{table.fraction_bits}",
                resets,
            ]
        )
    return rows


def _headlines(design: Design) -> dict[str, str]:
    config = design.config
    clock = {"Clock": engineering(config.sample_rate / config.lanes, "Hz")} if config.sample_rate else {}
    return {
        "Bits": str(config.bits),
        "Channels": str(config.channels),
        "Lanes": str(config.lanes),
        **({"Profiles": str(config.profiles)} if design.has_profiles else {}),
        **clock,
        "Delay": f"{design.delay_samples} samples",
        "Latency": f"{design.latency_clocks} clocks",
        "Multipliers": str(design.multipliers),
    }


def datasheet(design: Design, figures: FitFigures | None = None) -> str:
    shown = {name: value for name, value in design.config.chosen.items() if name not in LONG_OPTIONS}
    return render(
        "datasheet.html",
        design=design,
        config=design.config,
        options=write_options(shown),
        details=design.details(),
        optional={kind: kind.described(design.config) for kind in optional_kinds(design.config)},
        built_in=built_in_kinds(design.config),
        follows_frequency=follows_frequency(design.config),
        headlines=_headlines(design),
        diagram=_diagram(design),
        ports=_ports(design),
        formats=_formats(design),
        channels=_channels(design),
        window=_window(design),
        window_format=WINDOW,
        bus=bus if bus.has_bus(design) else None,
        registers=registers.table(registers.registers_of(design)),
        config_hash=registers.config_hash(design),
        image_bytes=image.image_bytes(design),
        identity=image.identity_text(design),
        marks=list(mark_bits(design)),
        snapshot_span=span_samples(design),
        sum_count_bits=registers.SUM_COUNT_BITS,
        band=band_edges(design.config),
        ideal_sndr_db=ideal_sndr_db(design),
        fitted=figures,
        losses=losses(design),
        time_constants=design.step_size and time_constants(design.config, design.step_size),
    )
