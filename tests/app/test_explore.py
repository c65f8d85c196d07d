"""What the explorer recommends, checked by measurements that share nothing with its own."""

import csv
import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from numba.core import event

import tiadc
from tiadc import Config, ConfigError
from tiadc.cli.main import main
from tiadc.jobs.explore import job

SMALL = Config(bits=6)
SWEPT = "taps", "coefficient_bits", "estimate_bits", "output_fraction_bits", "detector_bits"


def explore(config, **options):
    return tiadc.explore(config, workers=1, **options)


def loss_db(config, frequency, skew, settling=0):
    """A full-scale tone's loss: from reset after `settling` samples, or frozen at the true skew."""
    converter, samples = tiadc.Converter(bits=config.bits, skew=(0, skew)), 1 << 15
    tone = tiadc.Tone(frequency, 1 - 2 ** (1 - config.bits))
    model = tiadc.Model(config if settling else config.replace(initial_skew=(skew,)))
    output = model.process(converter.convert(tone, settling + 2048 + samples), freeze=not settling)

    def sndr_db(record):
        phases = 2 * np.pi * frequency * np.arange(samples)
        basis = np.c_[np.cos(phases), np.sin(phases), np.ones(samples)]
        fit = np.linalg.solve(basis.T @ basis, basis.T @ record)
        return 10 * np.log10((fit[0] ** 2 + fit[1] ** 2) / 2 / np.var(record - basis @ fit))

    return sndr_db(converter.matched().convert(tone, samples)) - sndr_db(output[-samples:])


@pytest.mark.parametrize(
    ("bits", "taps", "coefficient_bits"), [(10, 29, 10), (12, 47, 11), (14, 67, 13), (16, 123, 15)]
)
def test_the_papers_criterion_finds_table_i(bits, taps, coefficient_bits):
    result = explore(Config(bits=bits, max_skew=0.01), criterion="paper")
    best = result.recommended
    assert best.taps == taps
    assert best.coefficient_bits <= coefficient_bits
    assert {point.frequency for point in result.points} == {0.45}
    if best.coefficient_bits == coefficient_bits:
        assert result.notes == ()
    else:
        assert "a scale of its own" in result.notes[1]
    # At 16 bits, a null of the ripple lets a shorter filter pass at exactly this tone.
    assert bits != 16 or any(point.taps < taps and point.loss_db < 1 for point in result.points)
    assert all(point.taps >= taps for point in result.points if point.meets_goal)


@pytest.mark.parametrize(
    ("config", "lowest", "highest"),
    [
        (Config(mu_shift=16), 0.003, 0.45),
        (Config(bits=8, zone=2, mu_shift=14), 0.55, 0.95),
        (Config(architecture="derivative"), 0.003, 0.45),
    ],
    ids=repr,
)
def test_the_winner_holds_at_any_tone_and_skew_and_is_not_wasteful(config, lowest, highest):
    result = explore(config)
    best, rng = result.recommended, np.random.default_rng(1)
    assert best.confirmed and best.loss_db <= 1
    assert best.cost == min(point.cost for point in result.points if point.meets_goal)

    edges = [(f, skew) for f in (lowest + 1.3e-4, highest - 1.3e-4) for skew in (-0.01, 0.01)]
    cases = [*edges, *zip(rng.uniform(lowest, highest, 60), rng.uniform(-0.01, 0.01, 60), strict=True)]
    assert max(loss_db(result.config, *case) for case in cases) < 1.05
    # A narrow detector fails first on skews that move the samples by a small part of a code.
    for frequency, skew in ((0.0377, 0.01), (0.105, 1.3e-4), (0.103, -2e-4), (0.0523, 5e-4)):
        assert loss_db(result.config, highest - frequency - 1.7e-5, skew, settling=1 << 20) < 1.05

    swept = min((point for point in result.points if not point.confirmed), key=lambda p: abs(p.loss_db - 3))
    core = config.replace(**{name: getattr(swept, name) for name in SWEPT})
    tone = abs(swept.frequency - (config.zone - 1)) + 1.3e-5
    assert loss_db(core, tone, swept.skew[1]) == pytest.approx(swept.loss_db, abs=0.15)

    for name, step in (("taps", 2), ("coefficient_bits", 1), ("estimate_bits", 1)):
        smaller = result.config.replace(**{name: getattr(best, name) - step})
        assert explore(smaller).recommended is None, name


def test_more_channels_are_explored_too():
    result = explore(Config(architecture="derivative", bits=6, channels=4))
    assert result.recommended.confirmed and len(result.recommended.skew) == 4
    assert result.config.channels == 4


def test_a_harder_goal_costs_more():
    plain, spurless, lossless = (explore(SMALL, **goal) for goal in ({}, {"min_sfdr": 46}, {"max_loss": 0.5}))
    assert plain.recommended.sfdr_db < 46 <= spurless.recommended.sfdr_db
    assert lossless.recommended.loss_db <= 0.5 < plain.recommended.loss_db
    assert plain.recommended.cost < min(spurless.recommended.cost, lossless.recommended.cost)


def test_the_front_holds_exactly_the_points_that_none_beats():
    points = explore(SMALL).points
    for point in points:
        beaten = any(
            other.cost <= point.cost and other.loss_db <= point.loss_db
            for other in points
            if (other.cost, other.loss_db) != (point.cost, point.loss_db)
        )
        twins = [other for other in points if (other.cost, other.loss_db) == (point.cost, point.loss_db)]
        assert any(twin.pareto for twin in twins) != beaten


def test_what_the_user_chose_is_kept():
    result = explore(SMALL.replace(taps=19, output_fraction_bits=3, name="mine"))
    assert {(point.taps, point.output_fraction_bits) for point in result.points} == {(19, 3)}
    assert result.swept == ("coefficient_bits", "estimate_bits", "detector_bits")
    assert result.config.name == "mine"


def test_a_sweep_compiles_nothing():
    for bits in (10, 16):
        tiadc.Model(Config(bits=bits)).process(np.zeros(1024, int))
    with event.install_recorder("numba:compile") as compiled:
        assert explore(Config(bits=7, taps=21), resume=False).measured > 30
    assert not compiled.buffer


def test_the_files_agree_and_the_config_feeds_generate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["explore", "--bits", "6", "--workers", "1", "--out", "found", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert json.loads((tmp_path / "found/exploration.json").read_text()) == {"format": 1, **printed}
    with (tmp_path / "found/points.csv").open() as file:
        rows = [(int(row["cost"]), float(row["loss_db"])) for row in csv.DictReader(file)]
    assert rows == [(point["cost"], point["loss_db"]) for point in printed["points"]]
    assert (tmp_path / "found/pareto.png").read_bytes().startswith(b"\x89PNG")

    assert main(["generate", "--config", "found/config.toml", "--out", "core"]) == 0
    manifest = json.loads((tmp_path / "core/manifest.json").read_text())
    built = manifest | {"output_fraction_bits": manifest["output"]["fraction_bits"]}
    assert [built[name] for name in SWEPT] == [printed["recommended"][name] for name in SWEPT]

    capsys.readouterr()
    assert main(["explore", "--bits", "6", "--workers", "1"]) == 0
    text = capsys.readouterr().out
    assert main(shlex.split(text.split("Next: tiadc ")[1].replace("--out core", "--out same"))) == 0
    assert (tmp_path / "same/tiadc_core.v").read_bytes() == (tmp_path / "core/tiadc_core.v").read_bytes()


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--taps 5", "leave --taps to the search"),
        ("--output-format input", "drop --output-format input"),
        ("--min-sfdr 90", "Lower --min-sfdr"),
        ("--mu-shift 7 --taps 21 --coefficient-bits 8 --estimate-bits 8", "raise --mu-shift above 7"),
    ],
)
def test_an_impossible_goal_is_reported_with_the_closest_point(flags, advice, tmp_path, capsys):
    command = ["explore", "--bits", "6", "--workers", "1", *flags.split()]
    assert main(command) == 1
    text = capsys.readouterr().out
    assert "No core within the limits meets the goal" in text and advice in text
    assert "closest" in {line.split()[0] for line in text.splitlines() if line}

    assert main([*command, "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["goal_met"], result["recommended"], result["config"]) == (False, None, None)
    assert result["closest"] in result["points"]
    assert not any(point["meets_goal"] for point in result["points"])


def test_the_closest_point_is_the_best_one_and_an_old_winner_is_not_passed_off_as_new(tmp_path):
    (tmp_path / "config.toml").write_text("bits = 6\n")
    result = explore(SMALL.replace(output_format="input"), out=tmp_path)
    assert result.closest.loss_db == pytest.approx(min(point.loss_db for point in result.points), abs=0.02)
    assert "from an earlier run" in result.warnings[0]
    assert (tmp_path / "pareto.png").exists()


def test_synthesis_ranks_the_best_points():
    result = explore(SMALL, synth="asic", synth_points=2)
    built = [point for point in result.points if point.transistors]
    assert len(built) == 2 and all(point.confirmed and point.meets_goal for point in built)
    assert result.recommended.transistors == min(point.transistors for point in built)
    assert result.recommended.transistors == tiadc.synth(result.config, target="asic").transistors
    assert result.config.technology == "asic"


def test_synthesis_overrules_the_estimate(monkeypatch):
    def contrary(point, config, target):
        return replace(point, dsp_blocks=10**6 - point.cost, luts=point.cost)

    monkeypatch.setattr(job, "synthesised", contrary)
    result = explore(SMALL, synth="ecp5")
    costs = [point.cost for point in result.points if point.luts]
    assert result.recommended.cost == max(costs) > min(costs)
    assert result.config.taps == result.recommended.taps


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_loss": -1}, "--max-loss"),
        ({"max_loss": float("nan")}, "--max-loss"),
        ({"max_loss": "1"}, "--max-loss"),
        ({"min_sfdr": -80}, "--min-sfdr"),
        ({"criterion": "best"}, "--criterion"),
        ({"criterion": "paper", "min_sfdr": 70}, "no SFDR"),
        ({"synth": "altera"}, "--synth must"),
        ({"synth_points": 2}, "needs --synth"),
        ({"synth": "asic", "synth_points": 0}, "--synth-points"),
        ({"workers": 0}, "--workers"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "give only one"),
        ({"executor": 4}, "Executor"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(options, cause):
    with pytest.raises(ConfigError, match=cause):
        tiadc.explore(SMALL, progress=lambda *_: pytest.fail("it started"), **options)


def test_it_does_not_overwrite_its_own_config(tmp_path, capsys):
    (path := tmp_path / "config.toml").write_text("bits = 6\n")
    assert main(["explore", "--config", str(path), "--out", str(tmp_path)]) == 2
    assert "input" in capsys.readouterr().err and path.read_text() == "bits = 6\n"


def test_a_core_with_no_loop_an_equalizer_and_an_odd_count_of_channels():
    plain = Config(architecture="derivative", bits=8, channels=5, lanes=3, output_fraction_bits=3)
    config = plain.replace(equalizer_taps=3, initial_taps=[0.01] * 8)
    result = tiadc.explore(config, workers=1)
    best = result.recommended
    assert best.confirmed and best.detector_bits == 0 and "detector_bits" not in result.swept
    assert result.config.initial_taps == config.initial_taps
    winner = result.config.replace(initial_taps=None)
    without = tiadc.explore(winner.replace(equalizer_taps=None), workers=1).best
    assert without.cost < best.cost and without.multipliers == best.multipliers - 2 * 3

    rng, losses = np.random.default_rng(1), []
    for frequency in (0.0713, 0.2931, 0.4113, 0.4491):
        skew, tone = rng.choice([-0.01, 0.01], 4).tolist(), tiadc.Tone(frequency, 0.99)
        codes = tiadc.Converter(bits=8, channels=5, skew=skew).convert(tone, 1 << 16)
        words = tiadc.Model(winner.replace(initial_skew=skew)).process(codes)[1000:]
        matched = tiadc.Converter(bits=8).convert(tone, 1 << 16)
        losses.append(tiadc.measure_tone(matched).sndr_db - tiadc.measure_tone(words).sndr_db)
    assert 0.2 < max(losses) <= 1
