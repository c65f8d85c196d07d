"""The targets and parts that the flows know. The command line reads these without loading a flow."""

TARGETS = ("ecp5", "xilinx", "asic")

DEVICES = ("12f", "25f", "45f", "85f")
DEFAULT_DEVICE = "85f"
SPEED_GRADES = (6, 7, 8)
DEFAULT_SPEED_GRADE = 8

# Yosys's names for the 7 series, UltraScale and UltraScale+.
FAMILIES = ("xc7", "xcu", "xcup")
DEFAULT_FAMILY = "xc7"
