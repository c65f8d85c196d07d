"""How every bench reports a difference."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mismatch:
    """`verilog` is text if any of its bits is X or Z."""

    clock: int
    signal: str
    model: int
    verilog: int | str
    seed: int | None = None

    def __str__(self) -> str:
        verilog, model = (
            f"{value} ({value:#x})" if isinstance(value, int) else value
            for value in (self.verilog, self.model)
        )
        seed = "" if self.seed is None else f" (seed {self.seed})"
        return f"clock {self.clock}: {self.signal} is {verilog} in the Verilog and {model} in the model{seed}"
