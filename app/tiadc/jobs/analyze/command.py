"""The `tiadc calibrate` or `tiadc fit` command that suits a record."""

import math
import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

from tiadc.jobs.analyze.timing import Timing
from tiadc.jobs.limits import USUAL_BITS, fewest_to_fit, fewest_to_repeat, largest, widest_range
from tiadc_lab.capture import Capture
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.printable import UNPRINTABLE, escaped
from tiadc_lab.screening.consensus import band_edge
from tiadc_lab.screening.diagnosis import Diagnosis
from tiadc_lab.tone.mismatch import Mismatch
from tiadc_model.design import derive
from tiadc_model.design.config import DERIVATIVE, LOOP_CHANNELS, Config
from tiadc_model.design.kinds import MAX_SKEW, OFFSET, SMALL_SKEW
from tiadc_model.design.options import flag_of, listed

_HEADROOM = 1.3
_SAMPLES_TO_SETTLE = 2**18
_ALWAYS_DESIGNABLE_BANDWIDTH = 0.49


@dataclass(frozen=True)
class Command:
    """It uses the derivative core, which corrects all three errors and has no step size to tune."""

    found: Diagnosis
    mismatch: Mismatch
    timing: Timing
    capture: Capture

    @property
    def _is_short(self) -> bool:
        return self.capture.samples < fewest_to_repeat(self.found.channels, self._bits())

    @property
    def is_damaged(self) -> bool:
        return bool(len(self.found.damage.outliers) or len(self.found.damage.discontinuities))

    @property
    def is_foreground(self) -> bool:
        """Whether the core is handed the measured mismatch, instead of finding it."""
        shows_mismatch = any(map(self.mismatch.exceeds, self.mismatch.by_name()))
        return (self._is_short or self.is_damaged or not self._has_loop) and shows_mismatch

    @property
    def _has_loop(self) -> bool:
        return self.found.channels in LOOP_CHANNELS and self.timing.is_usual

    @property
    def is_fit(self) -> bool:
        """A hardware loop is quick only on a tone. But `fit` takes no lanes, and no spoilt or tiny record."""
        found, capture = self.found, self.capture
        is_long = capture.samples >= fewest_to_fit(found.channels)
        can_fit = is_long and len(capture.paths) < 2 and not self.is_damaged and not found.damage.clipped
        return can_fit and not (found.tone and self._has_loop)

    def _start(self, command: str) -> list[str]:
        sample_rate = self.timing.sample_rate
        paths = [str(path) for path in self.capture.paths] or ["CAPTURE"]
        words = ["tiadc", command, *(f"./{path}" if path.startswith("-") else path for path in paths)]
        rate = ["--sample-rate", f"{sample_rate:.12g}"] if sample_rate != self.capture.sample_rate else []
        return [*words, *self.capture.core_flags, *rate]

    def fit(self) -> str:
        words = [*self._start("fit"), "--channels", str(self.found.channels)]
        timing = self.timing
        if timing.invert:
            words += ["--invert", listed(timing.invert)]
        if timing.needed_bandwidth:
            words += ["--bandwidth", f"{timing.needed_bandwidth:g}"]
        if timing.period and (timing.states_tone or not timing.is_usual):
            words += ["--tone", f"{(timing.sample_rate or 1) / timing.period:.7g}"]
        elif timing.zone != Config.zone:
            words += ["--zone", str(timing.zone)]
        return _for_a_shell(words)

    def calibrate(self) -> str:
        """Raises `ConfigError` if no filter can reach the tone."""
        words = self._start("calibrate")
        for name, value in self._options().items():
            if isinstance(value, tuple):
                # Without the equals sign, a list that starts with a minus would read as a flag.
                words.append(f"{flag_of(name)}={','.join(f'{item:.6g}' for item in value)}")
            else:
                words += [flag_of(name), str(value)]
        if self.is_foreground:
            words.append("--freeze")
        elif not self._is_short and self.capture.samples < 4 * _SAMPLES_TO_SETTLE:
            words += ["--repeat", str(math.ceil(_SAMPLES_TO_SETTLE / self.capture.samples) + 1)]
        return _for_a_shell(words)

    def _options(self) -> dict[str, Any]:
        bits, zone = self._bits(), self.timing.zone
        options: dict[str, Any] = {"architecture": DERIVATIVE, "channels": self.found.channels, "bits": bits}
        if zone != Config.zone:
            options["zone"] = zone
        if tone := self.found.tone:
            edge = band_edge(tone.frequency, zone)
            if edge > Config.bandwidth + 1e-4:
                options["bandwidth"] = min(_round_up(edge + 0.0005, 0.001), largest("bandwidth"))
        errors = {name: self._sure(name) for name in self.mismatch.by_name()}
        errors["offset"] = self._in_codes(errors["offset"], errors["gain"], bits)
        alignment = self.timing.alignment
        if alignment.inverted:
            options["invert"] = alignment.inverted
        if any(wholes := alignment.whole_skews):
            options["whole_skew"] = wholes[1:]
        if self.timing.needed_bandwidth:
            options["bandwidth"] = self.timing.needed_bandwidth
        errors["skew"] = errors["skew"] - wholes
        skew, offset = (float(np.abs(errors[name]).max()) * _HEADROOM for name in ("skew", "offset"))
        most = MAX_SKEW if self.timing.is_large and skew > SMALL_SKEW * _HEADROOM else SMALL_SKEW
        if skew > Config.max_skew:
            options["max_skew"] = min(_round_up(skew, 0.005), most)
        if offset > OFFSET.limit(Config(**options)):
            options["max_offset"] = min(math.ceil(offset), widest_range(OFFSET, bits))
        if self.is_foreground and skew > Config.design_skew * _HEADROOM:
            # A running loop makes up for the filter's error at the tone, but a frozen one cannot.
            options["design_skew"] = min(_round_up(skew / _HEADROOM, 0.001), most)
        config = Config(**options)
        if self.is_foreground:
            limits = {"offset": OFFSET.limit(config), "gain": config.max_gain, "skew": config.max_skew}
            for name, limit in limits.items():
                values = np.clip(errors[name], -limit, limit) + np.multiply(wholes, name == "skew")
                if values.any():
                    options[f"initial_{name}"] = tuple(values[1:])
        if config.bandwidth > _ALWAYS_DESIGNABLE_BANDWIDTH:
            derive(config)
        return options

    def _bits(self) -> int:
        """The converter's own if the user gave it, and otherwise the least of the usual ones that will do."""
        needed = self.capture.bits or USUAL_BITS[-1]
        if (stated := self.capture.stated_bits) and needed <= stated <= USUAL_BITS[-1]:
            return stated
        return next(bits for bits in USUAL_BITS if bits >= needed)

    def _sure(self, name: str) -> Floats:
        """The errors of this kind, or zeros if they may be only noise."""
        values = np.array(getattr(self.mismatch, name))
        return values if self.mismatch.exceeds(name) else np.zeros_like(values)

    def _in_codes(self, offsets: Floats, gains: Floats, bits: int) -> Floats:
        """A core's offsets leave out what the gain errors make of the input's dc level."""
        scale = self.capture.advised_scale(bits)
        return (offsets - gains * (self.found.level - scale.zero)) / scale.step


def _for_a_shell(words: list[str]) -> str:
    """`shlex` has put any unprintable character in single quotes. `$'…'` lets it be printed and pasted."""
    return UNPRINTABLE.sub(lambda found: f"'$'{escaped(found[0])}''", shlex.join(words))


def _round_up(value: float, step: float) -> float:
    return round(math.ceil(value / step) * step, 9)
