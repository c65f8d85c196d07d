"""The loop: correct a frame, detect, accumulate, and make the coefficients of the frame after next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.kernel import DirectCall, Samples, kernel, word_type
from ..blocks.output import Output, emit
from ..blocks.rounding import round_word
from ..corrector import Commands, Corrector
from ..design.adaptive_fir import AdaptiveFirDesign
from ..design.flags import Flag
from ..design.parameters import WINDOW
from .accumulator import Accumulator, accumulate, estimate_of
from .coefficients import Coefficients, make_bank
from .correction import Correction, correct, use_bank
from .detector import Detector, detect
from .phase_filter import PhaseFilter, remove_phase

_OVERFLOW, _OUT_OF_RANGE = int(Flag.OVERFLOW), int(Flag.OUT_OF_RANGE)


class Loop(NamedTuple):
    correction: Correction
    phase_filter: PhaseFilter
    detector: Detector
    accumulator: Accumulator
    output: Output
    bank: Samples
    bank_word: Samples
    """The skew word that `bank` was made from."""
    total: Samples
    word_shift: int
    frame: int


@kernel
def _run(
    loop: Loop,
    source: Coefficients,
    codes: Samples,
    words: Samples,
    freeze: bool,
    mu_adjust: int,
    loading: bool,
    load_word: int,
) -> int:
    flags, out = 0, loop.output.corrected
    for start in range(0, len(codes), loop.frame):
        correct(loop.correction, codes[start : start + loop.frame], out)
        loop.total[0] = detect(loop.detector, out)
        if len(loop.phase_filter.rounded):
            remove_phase(loop.phase_filter, loop.bank[-1], out)
        flags |= _OVERFLOW * emit(loop.output, words[start : start + loop.frame])

        # The RTL spent this frame making a bank from the estimate that it began with.
        word = round_word(estimate_of(loop.accumulator), loop.word_shift)
        if word != loop.bank_word[0]:
            loop.bank_word[0] = word
            make_bank(source, word, loop.bank)
            use_bank(loop.correction, loop.bank)

        if loading and start == 0:
            loop.accumulator.state[0] = load_word << loop.accumulator.hidden_bits
        elif not freeze:
            flags |= _OUT_OF_RANGE * accumulate(loop.accumulator, loop.total[0], mu_adjust)
    return flags


def _types(design: AdaptiveFirDesign) -> tuple[type, type]:
    """Of words, and of sums."""
    correction, detector, phase = design.correction, design.detector, design.phase_filter
    filters = [detector.band_select, detector.quadrature_filter, phase.hilbert if phase else None]
    fraction_bits = correction.output.fraction_bits
    words = [tap.rounded(fraction_bits) for tap in correction.taps]
    words += [*(fir.input for fir in filters if fir), detector.quadrature]
    words += [phase.quadrature] if phase else []
    sums = [*words, correction.output, design.corrected, *(fir.output for fir in filters if fir)]
    return word_type(*(word.bits for word in words)), word_type(*(total.bits for total in sums))


class AdaptiveFir(Corrector):
    state: Loop

    def __init__(self, design: AdaptiveFirDesign) -> None:
        frame, detector, phase = design.frame_samples, design.detector, design.phase_filter
        fraction_bits, types = design.correction.output.fraction_bits, _types(design)
        self._source, self._call = Coefficients.of(design.bank), DirectCall()
        self.state = loop = Loop(
            Correction.of(design.correction, frame, *types),
            PhaseFilter.of(phase, fraction_bits, frame, *types) if phase else PhaseFilter.absent(*types),
            Detector.of(detector, fraction_bits, design.lag_samples, frame, *types),
            Accumulator.of(design.accumulator, design.estimates[0].reset),
            Output.of(design, types[-1]),
            bank=np.zeros(len(design.bank.entries), np.int64),
            bank_word=np.array([design.skew_word(design.estimates[0].reset)], np.int64),
            total=np.zeros(1, np.int64),
            word_shift=WINDOW.fraction_bits - design.bank.skew.fraction_bits,
            frame=frame,
        )
        make_bank(self._source, loop.bank_word[0], loop.bank)
        use_bank(loop.correction, loop.bank)

    def run(self, codes: NDArray[np.int32], words: NDArray[np.int32], commands: Commands) -> int:
        load = bool(commands.loads), commands.loads.get(0, 0)
        levels = commands.freeze, commands.mu_adjust
        return self._call(_run, self.state, self._source, codes, words, *levels, *load)

    @property
    def estimates(self) -> tuple[int, ...]:
        return (estimate_of(self.state.accumulator),)

    def signals(self) -> dict[str, Samples]:
        loop, detector = self.state, self.state.detector
        return {
            "notched": detector.notched[-loop.frame :],
            "chopped": detector.chopped,
            "quadrature": detector.quadrature,
            "frame_total": loop.total,
            "accumulator": loop.accumulator.state,
            "skew_word": loop.bank_word,
            "coefficients": loop.bank[None, :],
        }
