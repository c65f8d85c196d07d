"""Prints one time, in seconds of processor. It uses only public names, so that it can time any version.

compile ARCHITECTURE     a model's first samples, which compile it if the cache is empty
step ARCHITECTURE LANES  one clock of Model.step, with a beat on every clock
"""

import sys
import time

import numpy as np

from goals import best_seconds
from tiadc import Config, Converter, Model, Tone

CLOCKS = 2048


def compile_seconds(architecture: str) -> float:
    config, start = Config(architecture=architecture), time.process_time()
    Model(config).process(np.zeros(CLOCKS, int))
    return time.process_time() - start


def step_seconds(architecture: str, lanes: str) -> float:
    config = Config(architecture=architecture, lanes=int(lanes))
    codes = Converter(bits=config.bits, skew=(0, 0.01)).convert(Tone(0.4113, 0.9), CLOCKS * config.lanes)
    beats = [int.from_bytes(beat.tobytes(), "little") for beat in codes.astype("<i2").reshape(CLOCKS, -1)]
    step = Model(config).step
    (seconds,) = best_seconds(lambda: [step(s_axis_tvalid=1, s_axis_tdata=beat) for beat in beats])
    return seconds / CLOCKS


if __name__ == "__main__":
    print(globals()[f"{sys.argv[1]}_seconds"](*sys.argv[2:]))
