"""What a core reports about itself."""

from enum import IntFlag

FLAG_BITS = 8


class Flag(IntFlag):
    OVERFLOW = 1
    OUT_OF_RANGE = 2
    LOW_SIGNAL = 4
    SETTLED = 8
    HOLDING = 16
    TABLES_INCOMPLETE = 32


USUAL_FLAGS = Flag.OVERFLOW | Flag.OUT_OF_RANGE | Flag.LOW_SIGNAL | Flag.SETTLED
STICKY_FLAGS = int(Flag.OVERFLOW | Flag.OUT_OF_RANGE)
MEANINGS = {
    Flag.OVERFLOW: "An output sample saturated. Stays set until cleared.",
    Flag.OUT_OF_RANGE: "An estimate or a load met its limit. Stays set until cleared.",
    Flag.LOW_SIGNAL: "There is too little signal to learn from; derivative only.",
    Flag.SETTLED: "The estimates have settled; derivative only.",
    Flag.HOLDING: "The signal would pull the loop past its allowed drift, so it holds; with --max-drift.",
    Flag.TABLES_INCOMPLETE: "The last load is unfinished, or was out of order; with tables or --profiles.",
}


def flag_names(flags: int) -> tuple[str, ...]:
    return tuple(str(flag.name).lower() for flag in Flag if flags & flag)
