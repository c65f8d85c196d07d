"""A netlist's power, from its library's tables and the rate at which each net toggles.

A toggle spends ½CV² on the pins that its net drives, and in the cells at either end whatever their
internal_power tables give for the net's load and its inputs' slews.

OpenSTA is not asked. Its version 2.0 cannot be given a pin's activity by the documented command, and charges
both a rise's and a fall's internal energy to every toggle.
"""

from collections import defaultdict
from collections.abc import Iterable
from statistics import mean
from typing import NamedTuple

import numpy as np

from tiadc_synth.gates import Cells, Netlist
from tiadc_synth.liberty import Floats, Group, LibraryError


class Consumption(NamedTuple):
    switching: float
    """In joules for each clock, as is `internal`."""
    internal: float
    leakage: float
    """In watts."""


class PowerModel:
    """Refuses a library that lacks what it takes, before any simulation."""

    def __init__(self, netlist: Netlist) -> None:
        library = netlist.library
        self._library, self._cells = library, [*netlist.flip_flops, *netlist.gates]
        pins = (pin for cell in library.cells.values() for pin in cell.each("pin"))
        if not any(pin.each("internal_power") for pin in pins):
            raise LibraryError("its cells have no internal_power tables")
        self._volts = float(library.top["nom_voltage"])
        self._joules = library.unit("capacitive_load_unit") * library.unit("voltage_unit") ** 2
        self._leakage = library.unit("leakage_power_unit") * sum(map(self._leakage_of, self._cells))
        # Ports and clocks have ideal edges.
        self._loads, self._slews = np.zeros((2, netlist.nets))
        for cells in self._cells:
            for name, pin in cells.cell.pins("input").items():
                capacitance = pin.attributes.get("capacitance") or library.top["default_input_pin_cap"]
                np.add.at(self._loads, cells.inputs[name], float(capacitance))
        for cells in self._cells:
            for name, pin in cells.cell.pins("output").items():
                slews = self._by_cause(cells, name, pin.each("timing"), "rise_transition", "fall_transition")
                self._slews[cells.outputs[name]] = np.mean([*slews.values()] or 0, axis=0)

    def consumption(self, toggle_rates: Floats) -> Consumption:
        internal = 0.0
        for cells in self._cells:
            nets = cells.inputs | cells.outputs
            for name, pin in (cells.cell.pins("input") | cells.cell.pins("output")).items():
                tables = pin.each("internal_power")
                if energies := self._by_cause(cells, name, tables, "rise_power", "fall_power", "power"):
                    # An output's toggles are shared among its inputs by how often each of those toggles.
                    shares = [toggle_rates[nets[cause]] + 1e-12 for cause in energies]
                    internal += float(toggle_rates[nets[name]] @ np.average([*energies.values()], 0, shares))
        switching = self._loads @ toggle_rates * self._volts**2 / 2
        return Consumption(float(switching * self._joules), internal * self._joules, self._leakage)

    def _by_cause(self, cells: Cells, pin: str, groups: Iterable[Group], *kinds: str) -> dict[str, Floats]:
        """For each related pin, the mean over both edges and all conditions, summed over the supplies."""
        nets, found = cells.inputs | cells.outputs, defaultdict[tuple[str, str], list[Floats]](list)
        for group in groups:
            for cause in group.attributes.get("related_pin", pin).split():
                found[cause, group.attributes.get("related_pg_pin", "")] += [
                    self._library.look_up(table, self._slews[nets[cause]], self._loads[nets[pin]])
                    for table in group.each(*kinds)
                ]
        means: dict[str, Floats] = {}
        for (cause, _), values in found.items():
            if values:
                means[cause] = means.get(cause, 0) + np.mean(values, axis=0)
        return means

    def _leakage_of(self, cells: Cells) -> float:
        states = defaultdict[str, list[float]](list)
        for state in cells.cell.each("leakage_power"):
            states[state.attributes.get("related_pg_pin", "")].append(float(state["value"]))
        each = cells.cell.attributes.get("cell_leakage_power") or sum(map(mean, states.values()))
        default = self._library.top.attributes.get("default_cell_leakage_power", 0)
        return float(each or default) * cells.number
