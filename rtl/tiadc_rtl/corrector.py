"""What the shell needs from an architecture's RTL."""

from amaranth import Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import MU_ADJUST, Design
from tiadc_model.design.flags import Flag, flag_names
from tiadc_model.design.parameters import WINDOW

from .blocks.pipeline import Stage, word_list


def estimate_words(design: Design) -> wiring.Signature:
    return word_list(entry.format.bits for entry in design.learnt)


def _to_load_and_show(design: Design, **chosen: wiring.Member) -> dict[str, wiring.Member]:
    """A loader writes one word while the window shows another."""
    return chosen | {f"shown_{name}": member for name, member in chosen.items() if design.config.loader}


def to_show(port: wiring.PureInterface, name: str) -> Value:
    """The signal that chooses what a port shows. Without a loader, it is the one that loads use."""
    return getattr(port, f"shown_{name}" if f"shown_{name}" in port.signature.members else name)


def profile_ports(design: Design) -> dict[str, wiring.Member]:
    """`profile` is the core's own input, and so a clock ahead of `last`."""
    bits = design.profile_bits
    return {"last": In(1), "profile": In(bits), "profile_in_use": Out(bits)}


def store_port(design: Design) -> wiring.Signature:
    """From the window to the banks that only loads change.

    `banks` has a bit for the chosen bank. `channel` is the chosen channel, as early as the window's index.
    `write` loads that word, whose `word` follows a clock later. `take` puts the loads to use. `value` is the
    word that `channel` chose a clock ago, in the window's format. It shows a take `result_latency` clocks
    later.

    With profiles it reaches the tables too, by the whole `index`, and `value` and `incomplete` are as in
    `table_port`. `value` is then the word that `shown_index` chose.
    """
    holders = (*design.stored, *(design.tables if design.has_profiles else ()))
    word = signed(max(holder.format.bits for holder in holders))
    chosen = _to_load_and_show(
        design, banks=Out(len(design.stored)), channel=Out(range(design.config.channels))
    )
    if design.has_profiles:
        chosen = dict.fromkeys(("index", "shown_index"), Out(design.full_index_bits)) | {"incomplete": In(1)}
    strobes = dict.fromkeys(("write", "take"), Out(1))
    return wiring.Signature({**chosen, "word": Out(word), **strobes, "value": In(signed(WINDOW.bits))})


def table_port(design: Design) -> wiring.Signature:
    """From the window to the tables, with the timing of `store_port`.

    `tables` has a bit for the chosen table, and `position` counts the entries of them all. `value` comes as
    late as the window's own. `incomplete` is high from a load's first `write` until it has ended in order.
    """
    word = signed(max(table.format.bits for table in design.tables))
    chosen = _to_load_and_show(
        design, tables=Out(len(design.tables)), position=Out(range(len(design.table_indices)))
    )
    answers = {"value": In(signed(WINDOW.bits)), "incomplete": In(1)}
    return wiring.Signature({**chosen, "word": Out(word), "write": Out(1), "take": Out(1), **answers})


class Corrector(Stage):
    """Turns codes on `i` into the design's `corrected` words on `o`, `corrector_latency` clocks later.

    `last` is high with each frame's last valid beat. A loop's commands count on that clock alone: `freeze`,
    `mu_adjust`, and for each learnt estimate a bit of `load` with its word, in range, in `load_words`. The
    shell reads the flags as that beat leaves on `o`, and `estimates` `travel_clocks` later. `out_of_range` is
    about that frame.

    The banks that no loop moves are reached through `window`, and any tables through `table_window`.
    """

    def __init__(self, design: Design) -> None:
        ports = {"window": In(store_port(design))} if design.stored else {}
        if design.has_profiles:
            ports |= profile_ports(design)
        elif design.tables:
            ports["table_window"] = In(table_port(design))
        if design.learnt:
            ports |= {
                "last": In(1),
                "freeze": In(1),
                **({"mu_adjust": In(signed(MU_ADJUST.bits))} if design.step_size else {}),
                "load": In(len(design.learnt)),
                "load_words": In(estimate_words(design)),
                "estimates": Out(estimate_words(design)),
                **dict.fromkeys(flag_names(design.flags & ~Flag.OVERFLOW), Out(1)),
            }
        super().__init__(
            design.input.bits, design.corrected.bits, design.lanes, design.corrector_latency, **ports
        )
