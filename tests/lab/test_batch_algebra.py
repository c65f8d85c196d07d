"""The batch estimator's shortcuts give what the plain equations do."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from tiadc_lab.estimator.batch import alignment
from tiadc_lab.estimator.batch.bayes_factors import Meeting, Pool
from tiadc_lab.estimator.batch.drift import in_order
from tiadc_lab.estimator.batch.priors import Prior, candidates, offset_root
from tiadc_lab.estimator.batch.regression import marginalised
from tiadc_lab.estimator.batch.response import _with_drifts
from tiadc_lab.estimator.batch.sine_fit import read_tone, survey_of_tone
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.estimator.evidence import images_per_mode
from tiadc_lab.estimator.linearity.regression import _solved
from tiadc_lab.stimulus.converter import Converter
from tiadc_lab.stimulus.signals import Tone

SAMPLES = 2048


def surveys_of(channels, frequencies, strays=()):
    """The captures in `strays` have a line at −55 dBc on their first image."""
    errors = np.random.default_rng(channels).uniform(-0.005, 0.005, (3, channels))
    converter = Converter(
        bits=12, channels=channels, noise=0.3, gain=errors[0], skew=errors[1], offset=1000 * errors[2]
    )
    datapath, found = Datapath.ideal(channels, 12).fullest(), []
    for number, frequency in enumerate(frequencies):
        codes = converter.convert(Tone(frequency, 0.9), SAMPLES, number * channels * SAMPLES).astype(float)
        codes += (
            3.3 * (number in strays) * np.cos(2 * np.pi * (frequency + 1 / channels) * np.arange(SAMPLES))
        )
        found.append(survey_of_tone(datapath, read_tone([codes], datapath, frequency)))
    return found


def plain_cost(root, evidence):
    precision = np.eye(root.shape[1]) + root.T @ evidence.information @ root
    vectors = evidence.information_vector @ root
    explained = np.vecdot(vectors, np.linalg.solve(precision, vectors[..., None])[..., 0]).real
    by_mode = np.linalg.slogdet(precision)[1] - explained
    return evidence.chi_square_of_zero + images_per_mode(evidence.channels) @ by_mode


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_one_factor_serves_every_placing_and_first_channel(channels):
    first, second, third = surveys_of(channels, [0.1113, 0.2171, 0.3091])
    priors = [prior for prior in candidates(first.datapath) if prior.far_reach < 12 and prior.near][::2]

    def cost(one, *others):
        evidence = sum((each.evidence for each in others), one.evidence)
        offsets = sum((each.offsets for each in others), one.offsets)
        least = min(plain_cost(prior.steady_root(one.datapath), evidence) for prior in priors)
        return least + plain_cost(offset_root(one.datapath), offsets)

    pool = Meeting(Pool.of(first), Pool.of(second)).pooled([0, 0], [1, 0])
    expected = [
        [
            cost(first, placed, third.from_channel(start)) - cost(first, placed) - cost(third)
            for start in range(channels)
        ]
        for placed in (second.from_channel(1), second)
    ]
    assert Meeting(pool, Pool.of(third)).costs == pytest.approx(np.array(expected), rel=1e-6, abs=1e-3)


def test_a_prior_is_factorised_once_for_all_of_its_drifts():
    surveys = surveys_of(4, [0.1113, 0.2171, 0.3091, 0.1113])
    datapath, evidence, prior = (
        surveys[0].datapath,
        in_order([each.evidence for each in surveys]),
        Prior(1e-3, 1e-4),
    )
    costs = _with_drifts({prior: marginalised(prior.steady_root(datapath), evidence)}, [1e-4, 1e-2])
    assert len(costs) == 6 and {replace(each, drift=0.0, bend=0.0) for each in costs} == {prior}
    assert costs == pytest.approx(
        {each: plain_cost(each.root(datapath), evidence) for each in costs}, abs=1e-3
    )


def test_many_strays_are_found_in_a_few_searches(monkeypatch):
    strays, searches, search = set(range(3, 60, 6)), [], alignment._search
    surveys = surveys_of(2, np.linspace(0.0313, 0.2271, 60), strays)
    monkeypatch.setattr(alignment, "_MOST_SEARCHES", 3)
    monkeypatch.setattr(alignment, "_search", lambda *given: searches.append(given) or search(*given))
    found = alignment.line_up(surveys, [None] * 60)
    assert {number for number, each in enumerate(found.surveys) if each is not surveys[number]} == strays
    assert len(searches) == 4 and not any(found.first_channels.values())


@pytest.mark.parametrize("common", [0, 3])
def test_the_bordered_system_is_the_dense_one(common):
    random, (channels, count) = np.random.default_rng(0), (5, 4)
    columns, shared = 10 * random.normal(size=(channels, 30, count)), random.normal(size=(3, channels, count))
    blocks, pulls = columns.swapaxes(1, 2) @ columns, random.normal(size=(channels, count))
    spreads = np.array([[common], [1]]) * 10.0 ** random.uniform(-3, 0, (2, count))
    weights, variances = _solved(blocks, shared, pulls, spreads)

    root = np.kron(linalg.helmert(channels, full=True).T, np.eye(count)) * spreads[[0, 1, 1, 1, 1]].ravel()
    information = linalg.block_diag(*blocks) - shared.reshape(3, -1).T @ shared.reshape(3, -1)
    covariance = np.linalg.inv(root.T @ information @ root + np.eye(len(root)))
    by_mode = covariance.diagonal().reshape(channels, count)
    assert weights.ravel() == pytest.approx(root @ covariance @ root.T @ pulls.ravel())
    assert variances == pytest.approx(np.array([by_mode[0], by_mode[1:].sum(axis=0)]))
