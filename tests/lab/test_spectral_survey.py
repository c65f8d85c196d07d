from dataclasses import replace

import numpy as np
import pytest

from field_signals import FIELD_SIGNALS
from field_trials import external_core, spread_converter
from tiadc import Converter, Noise, RecordError, Tone
from tiadc.estimator import datapath_of
from tiadc_lab.estimator.batch.alignment import SeveralConverters, WrongFirstChannel, line_up
from tiadc_lab.estimator.batch.bayes_factors import Meeting, Pool
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.batch.solution import solve
from tiadc_lab.estimator.batch.survey import survey
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.reasons import Hold
from tiadc_lab.screening.signal_lock import is_locked
from tiadc_lab.stimulus.waveforms import Chirp
from tiadc_model.design import derive

TWELVE_TONES = np.linspace(0.0237, 0.4413, 12)
BAND = np.linspace(0.02, 0.449, 100)


def probe(converter, **options):
    return Datapath.ideal(converter.channels, converter.bits, **options).fullest()


def response_to(converter, signals, samples=2**14, **options):
    """A series ends with its middle signal again, which shows that nothing drifts."""
    datapath = probe(converter, **options)
    signals = signals + [signals[len(signals) // 2]] * (len(signals) > 1)
    return Response(
        [survey(datapath, converter.convert(signal, samples)) for signal in signals], at_their_level=True
    )


def solved(converter, response, **options):
    return solve(datapath_of(derive(external_core(converter.channels, converter.bits, **options))), response)


def true_images_db(solution, converter, frequencies):
    """Of tones that pass through the converter and then through the datapath, sample by sample."""
    datapath, images = solution.datapath, []
    samples = 1024 * converter.channels
    taper, n = np.kaiser(samples, 16), np.arange(samples)
    for frequency in frequencies:
        tone = Tone(abs(datapath.true_frequency(frequency)))
        levels = replace(converter, noise=0, offset=()).levels(tone, samples)
        turned = datapath.correct(levels, solution.weights) * taper * np.exp(-2j * np.pi * frequency * n)
        lines = np.abs(np.fft.fft(turned.reshape(-1, converter.channels).sum(axis=0)))
        # An image that lies under the tone's own mirror image cannot be read.
        places = (2 * frequency + np.arange(converter.channels) / converter.channels + 0.5) % 1 - 0.5
        images.append((lines * (np.abs(places) > 8 / samples))[1:].max() / lines[0] + 1e-12)
    return 20 * np.log10(images)


@pytest.mark.parametrize(
    ("channels", "bits", "zone", "taps", "echo", "goal"),
    [
        (2, 12, 1, 15, 0, -80),
        (3, 12, 1, 11, 0, -80),
        (4, 14, 1, 15, 0, -90),
        (2, 12, 1, 15, 0.003, -75),
        (2, 12, 2, 21, 0, -75),
    ],
)
def test_twelve_tones_teach_the_whole_band(channels, bits, zone, taps, echo, goal):
    converter = spread_converter(channels, bits, offsets=0.01, poles=0.03)
    converter = replace(converter, echo=[echo] * (channels - 1))
    taught, band = (TWELVE_TONES, BAND) if zone == 1 else (0.9463 - 0.93 * (TWELVE_TONES - 0.0237), BAND[7:])
    response = response_to(converter, [Tone(f, 0.9) for f in taught], zone=zone)
    solution = solved(converter, response, equalizer_taps=taps, zone=zone)
    truth = true_images_db(solution, converter, band[::3])
    assert truth.max() < goal
    assert (truth < 20 * np.log10(solution.largest_image(band[::3])) + 6).all()
    assert 20 * np.log10(solution.largest_image(band).max()) < goal + 3
    assert response.means - response.means.mean() == pytest.approx(converter.offset, abs=0.05)


def test_one_chirp_teaches_the_whole_band():
    converter = spread_converter(4, poles=0.03)
    response = response_to(converter, [Chirp(0.01, 0.45, 2**18)], 2**18)
    assert true_images_db(solved(converter, response, equalizer_taps=15), converter, BAND[::3]).max() < -78
    truth = converter.response(BAND).T
    assert np.abs(response.at(BAND) - truth / truth.mean(axis=1, keepdims=True)).max() < 1e-4


def test_one_tone_teaches_64_channels():
    converter = spread_converter(64)
    response = response_to(converter, [Tone(0.171234, 0.9)], 2**16)
    assert not response.shows_shape
    assert true_images_db(solved(converter, response), converter, [0.171234]) < -100


def test_it_knows_that_low_tones_do_not_show_the_top_of_the_band():
    converter = spread_converter(2, poles=0.03)
    response = response_to(converter, [Tone(f, 0.9) for f in (0.0213, 0.0617, 0.1011, 0.1431)])
    solution = solved(converter, response, equalizer_taps=15)
    promised = 20 * np.log10(solution.largest_image(BAND[::3]))
    assert (true_images_db(solution, converter, BAND[::3]) < promised + 6).all()
    assert promised[BAND[::3] < 0.14].max() < -80 and promised[-1] > -60


@pytest.mark.parametrize("signal", [Tone(0.171234, 0.9), Noise(), Chirp(length=30_001)])
def test_a_matched_converter_is_left_exactly_alone(signal):
    converter = Converter(bits=12, channels=4, noise=0.3, bandwidth=0.7)
    solution = solved(converter, response_to(converter, [signal], 2**16), equalizer_taps=7)
    assert not solution.weights.any() and not solution.offsets.any()


def test_a_capture_in_pieces_gives_the_same_survey():
    converter = spread_converter(2)
    codes = converter.convert(Tone(0.171234, 0.9), 2**16)
    whole, pieces = (survey(probe(converter), given) for given in (codes, iter(np.split(codes, 2))))
    assert (
        np.array_equal(whole.evidence.information_vector, pieces.evidence.information_vector)
        and pieces.learnt == 2
    )
    assert whole.noise == pytest.approx(np.hypot(0.3, 12**-0.5), rel=0.05)
    assert np.flatnonzero(whole.spectrum).tolist() == [int(0.171234 * 512)]


def test_captures_are_lined_up_and_a_stranger_is_known():
    converter = spread_converter(4, poles=0.03)
    first = survey(probe(converter), converter.convert(Tone(0.1713, 0.9), 2**13))
    late = survey(probe(converter), converter.convert(Tone(0.2131, 0.9), 2**13, start=3))
    stranger = survey(probe(converter), spread_converter(4, seed=1).convert(Tone(0.1713, 0.9), 2**13))
    same, other = (Meeting(Pool.of(first), Pool.of(each)).costs for each in (late, stranger))
    assert same.argmin() == 3 and same.min() < 0 and other.min() > 100
    assert line_up([first, late], [None, None])[1:3] == ({0: 0, 1: 3}, set())
    with pytest.raises(WrongFirstChannel) as wrong:
        line_up([first, late], [0, 1])
    assert (wrong.value.capture, wrong.value.likely) == (1, 3)
    with pytest.raises(SeveralConverters):
        line_up([first, stranger], [None, None])


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("NRZ, 4 samples a symbol", Hold.LOCKED),
        ("tone at fs/4", Hold.LOCKED),
        ("tone 0.8 dB over full scale", Hold.CLIPPED),
        ("silence", Hold.SILENT),
        ("NRZ at an unrelated rate", None),
    ],
)
def test_a_survey_says_why_it_learnt_nothing(name, reason):
    converter = spread_converter(4)
    assert survey(probe(converter), converter.convert(FIELD_SIGNALS[name].make(), 2**13)).reason is reason


def test_a_full_band_and_a_mismatch_beyond_range_are_named():
    converter = spread_converter(2)
    assert survey(probe(converter), converter.convert(Noise(0, 0.5), 2**13)).reason is Hold.CROWDED
    codes = Converter(bits=12, skew=0.1, noise=0.3).convert(Tone(0.0713, 0.9), 2**13)
    assert survey(Datapath.ideal(2, 12, max_skew=0.01), codes).reason is Hold.OUT_OF_RANGE


@pytest.mark.parametrize(
    ("name", "locked"),
    [
        ("PAM4, 4 samples a symbol", True),
        ("square wave at fs/20, 20 ppm off", True),
        ("NRZ at an unrelated rate", False),
        ("tone at fs/16", False),
        ("noise", False),
        ("hops", False),
        ("silence", False),
    ],
)
def test_locked_signals_are_known(name, locked):
    converter = spread_converter(2)
    assert is_locked(probe(converter), converter.convert(FIELD_SIGNALS[name].make(), 2**16)) is locked


def test_real_oscilloscope_records(captures):
    def codes(name):
        volts = np.fromfile(captures / "field" / name, "<f4").astype(float)
        return volts[: 2**17] / np.diff(np.unique(volts)).min()

    ethernet = Response([survey(Datapath.ideal(4, 8).fullest(), codes("lecroy_10baset.bin"))])
    gains = np.abs(ethernet.at(0.01)[0])
    assert gains / gains[0] - 1 == pytest.approx([0, 0.0058, 0.0033, 0.0118], abs=0.002)
    pcie = codes("lecroy_pcie.bin")[: 2**15]
    assert survey(Datapath.ideal(8, 8).fullest(), pcie).reason is Hold.LOCKED
    assert is_locked(Datapath.ideal(2, 8), pcie)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Datapath.ideal(1, 12),
        lambda: Datapath.ideal(2, 12, taps=4),
        lambda: Datapath.ideal(2, 12, zone=2, bandwidth=0.2),
        lambda: survey(Datapath.ideal(2, 12), np.zeros(100)),
        lambda: survey(Datapath.ideal(2, 12), iter([])),
        lambda: survey(Datapath.ideal(2, 12), np.full(4096, np.nan)),
        lambda: is_locked(Datapath.ideal(2, 12), []),
        lambda: Response([]),
    ],
)
def test_impossible_requests_are_refused(attempt):
    with pytest.raises(RecordError):
        attempt()


@pytest.mark.parametrize("rms", [0.003, 0.2])
def test_unequal_distortion_is_no_mismatch_but_unequal_gains_are(rms):
    errors, harmonics = [(1.5, -0.5), (-1.2, 0.7)], [(-70, -53), (-70, -58)]
    matched = Converter(bits=12, noise=0.5, capacitor_errors=errors, harmonics=harmonics)
    seen = survey(Datapath.ideal(2, 12), matched.convert(Noise(0.02, 0.2, rms), 2**15))
    response, at_this_level = Response([seen]), Response([seen], at_their_level=True)
    assert at_this_level.significant and not (response.significant or response.shows_offsets)
    assert np.abs(at_this_level.at(0.1) - 1).max() < 3 * response.standard_deviation(0.1)
    clean = Converter(bits=12, noise=0.5, gain=0.0002 / rms + 0.005).convert(Noise(0.02, 0.2, rms), 2**15)
    assert Response([survey(Datapath.ideal(2, 12), clean)]).significant


@pytest.mark.parametrize(
    ("skews", "signal", "options"),
    [
        ((0, 0.9), Chirp(0.01, 0.455, 2**15, 0.9), {}),
        ((0, -0.63), Noise(0.0, 0.2, 0.2), {"bandwidth": 0.2}),
        ((0, 0.3), Chirp(0.545, 0.955, 2**15, 0.9), {"zone": 2}),
        ((0, 0.25, -0.25, 0.1), Chirp(0.01, 0.455, 2**15, 0.9), {}),
    ],
)
def test_it_measures_what_remains_beyond_large_known_skews(skews, signal, options):
    near = spread_converter(len(skews), poles=0.03)
    converter = replace(near, skew=np.add(near.skew, skews))
    datapath = probe(converter, skews=skews, **options)
    seen = survey(datapath, converter.convert(signal, 2**15))
    frequencies = np.linspace(datapath.band[0] + 0.03, datapath.band[1] - 0.03, 20)
    ratios = Response([seen]).at(frequencies) / converter.response(datapath.true_frequency(frequencies)).T
    assert (ratios.std(axis=1) / np.abs(ratios.mean(axis=1))).max() < 1e-4
    assert seen.noise == pytest.approx(np.sqrt(0.3**2 + 1 / 12), rel=0.15)


def test_behind_large_skews_the_noise_is_right_even_if_the_signal_leaves_the_shape_unknown():
    skews, near = (0, 0.25, -0.25), spread_converter(3, poles=0.03)
    converter = replace(near, skew=np.add(near.skew, skews))
    seen = survey(probe(converter, skews=skews), converter.convert(Noise(0, 0.45, 0.2), 3 * 2**12))
    assert seen.noise == pytest.approx(np.sqrt(0.3**2 + 1 / 12), rel=0.15)


def test_behind_large_skews_its_chi_square_is_honest_even_for_weak_noise():
    """The interpolator correlates the noise in a source with that in its images, which must not bias it."""
    skews, ratios = (0, 0.3, -0.25), []
    datapath = Datapath.ideal(3, 12, skews=skews)
    for seed in range(8):
        converter = Converter(bits=12, channels=3, skew=skews, noise=1, seed=seed)
        evidence = survey(datapath, converter.convert(Noise(0.02, 0.25, 0.007, seed), 3 * 2**13)).evidence
        ratios.append(evidence.chi_square_of_zero / evidence.degrees_of_freedom)
    assert 0.3 < np.mean(ratios) < 1.7
