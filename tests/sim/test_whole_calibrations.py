"""No output is a mixture of two calibrations, and an image that is not right changes nothing.

The oracle is a plain core with one profile for each calibration. It knows nothing of profiles or loaders.
Verilator gets every damaged image. Icarus is slower, and gets them all only with TIADC_EVERY_IMAGE=1.
"""

import os
import zlib
from itertools import cycle

import numpy as np
import pytest

from tiadc import Calibration, Config, Model
from tiadc_model.design import derive, image
from tiadc_model.slots import Slots
from tiadc_sim.engines import open_engine
from tiadc_sim.exported import exported_verilog
from tiadc_sim.harness import SIMULATORS, Simulation
from tiadc_sim.images import flipped, offer_in, offers, resealed
from tiadc_sim.ports import first_mismatch, idle_inputs
from tiadc_sim.response import model_response

PLAIN = Config(architecture="derivative", estimator="external", bits=6, lanes=4, taps=3, linearity_bits=4)
SMALL = PLAIN.replace(linearity_bits=None, lanes=2, loader=True)


def unit(number, tables=True):
    rng = np.random.default_rng(number)
    skew, gain, offset = ((0, rng.uniform(-size, size)) for size in (0.025, 0.1, 2))
    table = {"linearity": rng.uniform(-1, 1, (2, 16)).tolist()} if tables else {}
    return Calibration(bits=6, skew=skew, gain=gain, offset=offset, **table)


UNITS = [unit(number) for number in range(9)]
CORES = {
    "profiles": PLAIN.replace(profiles=3, loader=True, calibration=UNITS[:3]),
    "one-profile": PLAIN.replace(loader=True, calibration=UNITS[0]),
}


def values_of(design, calibration):
    return np.left_shift(design.from_calibration(calibration), design.window_shifts).tolist()


def image_for(design, calibrations):
    return image.image_of(design, [values_of(design, each) for each in calibrations])


class Session:
    """Random traffic from one reset, and the unit that each frame must have, by the manual's rules."""

    def __init__(self, design, rng, numbers):
        self.numbers = numbers
        self.design, self.rng, self.count = design, rng, design.config.profiles
        self.parts, self.finished = [idle_inputs(design, 2)], {}
        """By the clock from which they can take effect: the units that some profiles get."""
        self.parts[0]["rst"][0] = 1

    def _flowing(self, count):
        clocks, rng = idle_inputs(self.design, count), self.rng
        clocks["s_axis_tvalid"] = rng.random(count) < rng.choice([1, 0.9, 0.5])
        clocks["s_axis_tdata"] = rng.integers(256, size=clocks["s_axis_tdata"].shape)
        if self.count > 1:
            clocks["profile"] = rng.integers(4, size=count)
        self.parts.append(clocks)
        return clocks

    def _finish(self, units):
        self.finished[sum(map(len, self.parts)) - 1] = units

    def pause(self):
        self._flowing(int(self.rng.integers(1, 3 * self.design.frame_beats)))

    def load(self):
        """Under a hold, with `profile` changing on every clock."""
        design, rng, number = self.design, self.rng, next(self.numbers)
        own, size = int(rng.integers(self.count + 1)) * (self.count > 1), len(design.indices)
        clocks = self._flowing(3 * size)
        when = np.sort(rng.choice(len(clocks), size, replace=False))
        clocks["hold_loads"], clocks["load"][when] = 1, 1
        clocks["estimate_index"][when] = np.add(design.indices, own << design.index_bits)
        clocks["load_value"][when] = values_of(design, UNITS[number])
        chosen = min(clocks["profile"][when[0]], self.count - 1) if self.count > 1 else 0
        self._finish({own - 1 if own else chosen: number})

    def image(self, is_good=True):
        """The source stalls, at times for several frames."""
        design, rng = self.design, self.rng
        numbers = [next(self.numbers) for _ in range(self.count)]
        content = image_for(design, [UNITS[number] for number in numbers])
        if not is_good:
            cut = int(rng.integers(1, len(content)))
            content = flipped(content, 8 * cut) if rng.random() < 0.7 else content[:cut]
        offered, stall = offers(design, content, rng, busy=0.8), int(rng.integers(len(content)))
        offered[stall:stall] = [(0, 0, 0)] * int(rng.integers(2 * design.frame_beats))
        offer_in(self._flowing(len(offered)), offered)
        if is_good:
            self._finish(dict(enumerate(numbers)))

    def bad_image(self):
        self.image(is_good=False)

    def units_by_frame(self, inputs):
        last_beats = np.flatnonzero(inputs["s_axis_tvalid"])[
            self.design.frame_beats - 1 :: self.design.frame_beats
        ]
        units, frames = dict(enumerate(range(self.count))), [0]
        for clock in last_beats:
            for done in [done for done in self.finished if done <= clock and not inputs["hold_loads"][clock]]:
                units |= self.finished.pop(done)
            frames.append(units[min(inputs["profile"][clock], self.count - 1) if self.count > 1 else 0])
        return frames


def reloaded(codes, units):
    """From one plain core that gets each frame's unit just in time. It has the seams between frames too."""
    design, words = derive(PLAIN.replace(calibration=UNITS[0])), []
    with open_engine("model", design) as plain:
        for start, number in zip(range(0, len(codes), design.frame_samples), [*units[1:], 0], strict=False):
            plain.load(design.from_calibration(UNITS[number]))
            words.append(plain.process(codes[start : start + design.frame_samples]))
    return np.concatenate(words)


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize("name", CORES)
def test_every_frame_is_wholly_of_the_calibration_that_it_should_have(name, simulator):
    design, rng, seen = derive(CORES[name]), np.random.default_rng(5), []
    numbers = cycle(reversed(range(len(UNITS))))
    oracles = [Model(PLAIN.replace(calibration=each)) for each in UNITS]
    frame, reach = design.frame_samples, 2 * design.delay_samples
    with Simulation(simulator, design, exported_verilog(design), optimise="-O0") as simulation:
        for _ in range(3):
            session = Session(design, rng, numbers)
            for step in rng.permutation(
                [session.load] * 3 + [session.image, session.bad_image, session.pause]
            ):
                step()
                session.pause()
            session.image()
            # The next reset comes at some point in the end of an image, as often as not in its replay.
            inputs = np.concatenate(session.parts)[: -int(rng.integers(1, 2 * len(design.indices)))]
            outputs = simulation.run(inputs)
            assert first_mismatch(model_response(design, inputs), outputs) is None
            words = Slots.output_of(design).unpack(outputs["m_axis_tdata"][outputs["m_axis_tvalid"] == 1])
            codes = Slots.input_of(design).unpack(inputs["s_axis_tdata"][inputs["s_axis_tvalid"] == 1])
            plain = np.array([(oracle.reset(), oracle.process(codes))[1][: len(words)] for oracle in oracles])
            units = session.units_by_frame(inputs)
            for start, before, number in zip(range(0, len(words), frame), [0, *units], units, strict=False):
                # The filter still holds the samples of the frame before, which that frame's words levelled.
                part = slice(start + reach * (before != number), start + frame)
                assert np.array_equal(words[part], plain[number, part]), f"frame {start // frame}"
            assert np.array_equal(words, reloaded(codes, units)[: len(words)])
            seen += units
    assert len(set(seen)) >= 7 and np.count_nonzero(np.diff(seen)) >= 10
    assert all(np.mean(plain[0] != other) > 0.5 for other in plain[1:])


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_an_image_that_is_damaged_cut_too_long_or_for_another_core_changes_nothing(simulator):
    design, rng = derive(SMALL), np.random.default_rng(1)
    waiting, refused = unit(1, tables=False), unit(2, tables=False)
    good, other = image_for(design, [refused]), derive(SMALL.replace(max_gain=0.2))
    assert len(image_for(other, [refused])) == len(good) and zlib.crc32(good) == 0x2144DF1C
    bad = [flipped(good, bit) for bit in range(8 * len(good))] + [
        good[:length] for length in range(1, len(good))
    ]
    bad += [resealed(flipped(good, bit)) for bit in range(8 * len(image.heading(design)))]
    bad = bad if simulator == "verilator" or "TIADC_EVERY_IMAGE" in os.environ else bad[::13]
    bad += [good + b"\0", good + good, image_for(other, [refused])]

    def sent(contents):
        """No samples flow. Returns how each image ended."""
        each = [offers(design, content, rng) for content in contents]
        offered = [offer for image_offers in each for offer in image_offers]
        outputs = simulation.run(offer_in(idle_inputs(design, len(offered)), offered))
        return outputs[["calibration_loaded", "calibration_error"]][np.cumsum([*map(len, each)]) - 1].tolist()

    def window():
        inputs = idle_inputs(design, design.frame_beats + design.latency_clocks + len(design.indices))
        inputs["s_axis_tvalid"], inputs["estimate_index"][-len(design.indices) :] = 1, design.indices
        return simulation.run(inputs)["estimate"][-len(design.indices) :].tolist()

    with Simulation(simulator, design, exported_verilog(design), optimise="-O0") as simulation:
        start = idle_inputs(design, 2)
        start["rst"][0] = 1
        assert simulation.run(start)["s_axis_cal_tready"].tolist() == [0, 1]
        assert sent([image_for(design, [waiting]), *bad]) == [(1, 0)] + [(0, 1)] * len(bad)
        assert window() == values_of(design, waiting)
        assert sent([good]) == [(1, 0)]
        assert window() == values_of(design, refused) != values_of(design, waiting)
