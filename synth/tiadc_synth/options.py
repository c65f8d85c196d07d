"""The targets and parts that the flows know. The command line reads these without loading a flow."""

from tiadc_model.design.config import ASIC, ECP5, FPGA, Config

TECHNOLOGIES = {"ecp5": ECP5, "xilinx": FPGA, "asic": ASIC}
"""By the target that each suits."""
TARGETS = tuple(TECHNOLOGIES)

DEVICES = ("12f", "25f", "45f", "85f")
DEFAULT_DEVICE = "85f"
SPEED_GRADES = (6, 7, 8)
DEFAULT_SPEED_GRADE = 8

# Yosys's names for the 7 series, UltraScale and UltraScale+.
FAMILIES = ("xc7", "xcu", "xcup")
DEFAULT_FAMILY = "xc7"


def built_for(target: str, config: Config) -> Config:
    """The core in the technology that suits the target, unless the user named one."""
    return config if "technology" in config.chosen else config.replace(technology=TECHNOLOGIES[target])
