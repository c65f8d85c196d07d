"""What the runner tells a bench, which runs in the simulator's process."""

import json
import os
from collections.abc import Mapping

from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError

SCRIPTS = "scripts.json"
"""In the simulator's working folder."""
_CONFIG, _SEED = "TIADC_BENCH_CONFIG", "TIADC_BENCH_SEED"


def as_environment(config: Config, seed: int) -> Mapping[str, str]:
    return {_CONFIG: json.dumps(config.chosen), _SEED: str(seed), "COCOTB_RANDOM_SEED": str(seed)}


def config_under_test() -> Config:
    """Inside a cocotb test, the configuration that the runner was given."""
    if _CONFIG not in os.environ:
        raise ConfigError("this test was not started by tiadc.testing.run; pass the core's Config yourself")
    return Config(**json.loads(os.environ[_CONFIG]))


def seed_under_test() -> int:
    return int(os.environ.get(_SEED, 1))
