"""Why a record cannot be used or trusted, and what to do about it. Every command words it from here."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum


class Reason(Enum):
    """A cause, its remedy, and a detail that follows the cause where a finding has the figures for it."""

    def __init__(self, cause: str, remedy: str, detail: str = "") -> None:
        self.cause, self.remedy, self.detail = cause, remedy, detail

    def found(self, **figures: object) -> "Finding":
        return Finding(self, figures)


class Hold(Reason):
    """Why the estimator learnt no gain or skew from a snapshot. `Estimator.reason` gives the name."""

    SILENT = (
        "there is too little signal",
        "raise the input, or lower a core's --bits if the converter has fewer",
    )
    CLIPPED = (
        "the signal is clipped",
        "lower the input, since clipping adds harmonics and hides gain and offset errors",
        "{clipped:,} of {samples:,} samples sit at its limits",
    )
    LOCKED = (
        "the signal is locked to the sample clock, so its own pattern would pass for mismatch",
        "use a tone, or any signal with its own clock",
    )
    CROWDED = (
        "the signal leaves no empty band in which images would show, or lies outside the band",
        "use a tone within the band",
    )
    OUT_OF_RANGE = "the mismatch is beyond the core's ranges", "`tiadc fit` chooses ranges that hold it"


class Fault(Reason):
    """What else screening can find."""

    # The record
    WRAPPED = "the values look wrapped, so any figure may describe the file", "try again with {flags}"
    CONSTANT = "the record is constant, so it shows nothing of the converter", "check the input and the file"
    TOO_SHORT = (
        "the record is too short for {channels} channels",
        "take a longer one",
        "it has {samples:,} samples, and needs at least {fewest:,}",
    )
    TOO_FEW_SNAPSHOTS = (
        "the estimator changes nothing until two snapshots of {samples:,} samples agree",
        "take a longer record, or use `tiadc fit`, which needs fewer",
    )
    OUTLIERS = "the record is damaged: {outliers}", "capture it again"
    DISCONTINUITIES = "the record is damaged: {discontinuities}", "capture it in one piece"
    SKIPS = "the record's times or its count of samples skip at sample {sample:,}", "capture it in one piece"
    FRAGMENTS = "the record's unbroken parts are too short for {channels} channels", "capture it in one piece"
    OUT_OF_ORDER = (
        "the channels or lanes look out of order: the signal is clean if each group of {size} samples, "
        "from sample {start:,} on, is taken in the order {order}",
        "put the samples in order first, or any figure describes the shuffle",
    )

    INTERPOLATED = (
        "the record looks interpolated {factor} times, so no core at this rate applies",
        "export it with the instrument's interpolation off",
    )

    # The signal
    LOCKED_TONE = (
        "the tone, at {tone:.6g} fs, is locked to the sample clock, which hides the mismatch",
        "move it, so that neither it nor a harmonic lands on an image",
    )
    BLIND_SPOT = (
        "the tone is {place}, where {channels} channels' mismatch is hard to tell from the signal",
        "move it away from the multiples of fs/{spots}, where calibration is slow or stalls",
    )
    HARMONIC_ON_SPUR = (
        "harmonic {order} lands on {spur}, at {frequency:.6g} fs, so distortion reads as {errors} error, "
        "here and in a core",
        "move the tone",
    )
    OUTSIDE_BAND = "the tone, at {tone:.4f} fs, is outside the band", "--bandwidth {needed:g} takes it in"
    ZONE_EDGE = "the tone is too near the edge of its Nyquist zone for a core's filter", "move the tone"
    OTHER_ZONE = (
        "the signal at {frequency:.3f} fs has aliased from outside zone {zone}, so its skew would read wrong",
        "check --zone, or filter it out",
    )
    FEW_EVENTS = "the signal is a few steps or pulses, which mimic mismatch", "use a tone"
    MISLEADING = (
        "the signal misled the loop: the empty parts of its spectrum show another mismatch than the "
        "estimates, as can happen with repeating chirps, or tones that lie on each other's images",
        "use one tone",
    )
    FALSE_OFFSETS = (
        "the record cannot confirm such large offsets: a signal's own power at a multiple of fs/{channels} "
        "passes for offsets, and may have misled the loop",
        "use a signal with no power there",
    )

    # The converter
    ONE_CHANNEL = "one channel has no mismatch to calibrate", "give the converter's count with --channels"
    OTHER_COUNT = (
        "{record} shows {shown} channels, not {channels}",
        "if that is right, try --channels {shown}",
    )
    UNCERTAIN_COUNT = (
        "the spurs cannot tell {channels} channels from {rivals}",
        "give --channels, or try another tone",
    )
    HIDDEN_COUNT = (
        "every tone is a round fraction of fs, which hides the count of channels",
        "give --channels, or move the tones",
    )
    UNSETTLED_COUNT = (
        "these captures cannot tell {channels} channels from {rivals}, which would need another core",
        "add tones at {tones}, where no harmonic lands on an image, or give --channels",
    )
    NO_COUNT = (
        "these captures do not show the count of channels, so no promise would hold",
        "add tones at {tones}, or give --channels",
    )
    UNSETTLED_MIRROR = (
        "these captures cannot tell a signal at {tone}, with {one}, from its mirror at {mirror}, "
        "with {other}",
        "give each capture's tone with --tone, or name the inverted channels with --invert",
    )
    UNSETTLED_TURNS = (
        "these captures fit {one}, but also {other}, which would need another core",
        "add tones at uneven spacings, or give --invert and --whole-skew",
    )
    ROUGH_TIMING = (
        "the channels' phases only roughly fit {reading}, so that may be the wrong reading",
        "give each capture's tone with --tone, and check --channels and --zone",
    )
    NO_TIMING = (
        "its channels' phases fit no skews of up to ±{most} samples that the captures share",
        "check --channels and the lanes' order, and look for a second tone on an image",
    )
    NO_FIRST_CHANNEL = (
        "its signal does not show which channel it starts on, and the channels' timing is far from even",
        "give --first-channel, or use a tone or a slow chirp",
    )
    REORDERED = (
        "the whole skews only reorder each group of {channels} samples, as a wrong order of the lanes would",
        "if the files have that order and the core's input will not, read them with --file-order or "
        "--column; if the bus has it, --lane-order may cure it at no cost",
    )
    SLOWER_OFFSETS = (
        "lines that stay put repeat every {period} samples, and a core for {channels} channels leaves some",
        "they are slower offsets or a clock's spur, so look for a clock at fs/{period} or a multiple of it",
    )
    TOO_MANY_CHANNELS = (
        "the spurs repeat every {period} samples, and no core takes more than {most} channels",
        "if the converter has fewer, look for a clock or an interferer of that period",
    )
    TOO_MANY_BITS = "no core takes {bits}-bit codes", "drop the lowest bits, to leave {most}"
    LARGE_GAIN = (
        "a gain error of {gain:+.1%} is beyond the range of every core (±{most:.0%})",
        "check for a dead channel, or a second tone on an image's frequency",
    )
    LARGE_SKEW = (
        "a skew of {skew:+.3f} sample periods is beyond the range of every core (±{most:g})",
        "check the clock phases, the lanes' order and --zone",
    )
    UNEVEN = (
        "a skew of {skew:+.3f} sample periods is more than a loop in hardware corrects",
        "if you did not expect it, check the clock phases, the lanes' order and --zone",
    )
    TOGETHER = (
        "a core for the whole band would add at least {cost:.0f} dB of noise: {cause}",
        "move the clocks apart{otherwise}",
    )
    INVERTED = (
        "the input of {channels} looks inverted",
        "check for a swapped pair of wires, or let a core undo it with --invert {listed}",
    )
    OTHER_POLARITY = (
        "the record fits better with {channels} inverted than with those that were named",
        "check --invert, or leave it out",
    )
    LARGE_MISMATCH = "the mismatch is beyond the range of every core", "check --channels and --zone"
    SEVERAL_CONVERTERS = (
        "the captures look like different converters: {sign}",
        "if it is one that drifts fast, let it settle; otherwise fit each converter, input range and sample "
        "rate on its own",
    )


REASONS: tuple[Reason, ...] = (*Hold, *Fault)


@dataclass(frozen=True)
class Finding:
    """A reason, with the figures that one record gave for it. As text, it is "cause; remedy"."""

    reason: Reason
    figures: Mapping[str, object]

    @property
    def cause(self) -> str:
        cause, detail = self.reason.cause, self.reason.detail
        if any(f"{{{name}" in detail for name in self.figures):
            cause += f": {detail}"
        return cause.format_map(self.figures)

    @property
    def remedy(self) -> str:
        return self.reason.remedy.format_map(self.figures)

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"
