"""The loop: correct a frame, detect, accumulate, and make the coefficients of the frame after next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.kernel import Samples, kernel, word_type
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


class AdaptiveFir(Corrector):
    state: Loop

    def __init__(self, design: AdaptiveFirDesign) -> None:
        frame, detector, phase = design.frame_samples, design.detector, design.phase_filter
        filters = [detector.band_select, detector.quadrature_filter, phase.hilbert if phase else None]
        sums = [design.correction.output, design.corrected, *(fir.output for fir in filters if fir)]
        dtype = word_type(*(total.bits for total in sums))
        fraction_bits = design.correction.output.fraction_bits
        self._source = Coefficients.of(design.bank)
        self.state = loop = Loop(
            Correction.of(design.correction, frame, dtype),
            PhaseFilter.of(phase, fraction_bits, frame, dtype) if phase else PhaseFilter.absent(dtype),
            Detector.of(detector, fraction_bits, design.lag_samples, frame, dtype),
            Accumulator.of(design.accumulator, design.estimates[0].reset),
            Output.of(design, dtype),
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
        return _run(self.state, self._source, codes, words, commands.freeze, commands.mu_adjust, *load)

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
