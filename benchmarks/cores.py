"""The cores that a benchmark of the regression runs on."""

import argparse
from typing import Any

from tiadc import Config
from tiadc.cli.core_options import add_core_options, chosen_flags, config_from
from tiadc_model.design import derive
from tiadc_model.design.config import OPTIONS
from tiadc_sim.engines import with_control_ports

__all__ = ["add_core_options", "chosen_cores"]


def chosen_cores(args: argparse.Namespace, **defaults: Any) -> list[Config]:
    """The core that the flags describe, or else one of each architecture. A bus has tests of its own."""
    if not (args.config or chosen_flags(args)):
        return [Config(architecture=name, **defaults) for name in OPTIONS["architecture"].choices]
    return [with_control_ports(derive(config_from(args))).config]
