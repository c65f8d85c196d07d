"""What `Model.step` returns."""

from collections.abc import Mapping
from typing import NamedTuple


class Outputs(NamedTuple):
    """The output ports just after a clock edge. `estimate` is signed, and the others are as on the wires.

    It unpacks as the four ports that every core has. Those that an option adds are read by name.
    """

    m_axis_tdata: int
    m_axis_tvalid: int
    estimate: int
    flags: int

    @property
    def m_axis_tuser(self) -> int:
        return int(self._asdict().get("m_axis_tuser", 0))

    @property
    def m_axis_tlast(self) -> int:
        return int(self._asdict().get("m_axis_tlast", 0))

    @property
    def s_axis_tready(self) -> int:
        """Whether the next edge will take a beat."""
        return int(self._asdict().get("s_axis_tready", 1))

    @property
    def s_axis_cal_tready(self) -> int:
        """Whether the next edge will take a byte of an image."""
        return int(self._asdict().get("s_axis_cal_tready", 0))

    @property
    def calibration_loaded(self) -> int:
        return int(self._asdict().get("calibration_loaded", 0))

    @property
    def calibration_error(self) -> int:
        return int(self._asdict().get("calibration_error", 0))


class _WithOptionalPorts(Outputs):
    optional: Mapping[str, int] = {}

    def _asdict(self) -> dict[str, int]:
        return {**super()._asdict(), **self.optional}

    def __repr__(self) -> str:
        return f"Outputs({', '.join(f'{port}={value}' for port, value in self._asdict().items())})"

    def __eq__(self, other: object) -> bool:
        return self._asdict() == other._asdict() if isinstance(other, Outputs) else tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


def with_ports(outputs: Outputs, optional: Mapping[str, int]) -> Outputs:
    if not optional:
        return outputs
    extended = _WithOptionalPorts(*outputs)
    extended.optional = optional
    return extended
