"""Words what was found with a remedy that the user can follow. A fixed core's options are no remedy."""

from tiadc.jobs.fit.options import Options
from tiadc_lab.reasons import Fault, Finding, Hold, Reason

_STATE_THE_TONES = "give each capture's tone with --tone"
FOR_A_FIXED_CORE: dict[Reason, str] = {
    Hold.SILENT: "raise the input",
    Fault.OUTSIDE_BAND: "",
    Fault.OTHER_COUNT: "",
    Fault.UNSETTLED_MIRROR: _STATE_THE_TONES,
    Fault.UNSETTLED_TURNS: "add tones at uneven spacings",
    Fault.ROUGH_TIMING: _STATE_THE_TONES,
    Fault.REORDERED: "if the files have that order and the core's input will not, read them with "
    "--file-order or --column",
}
"""What is left of each remedy that would change the core."""


def worded(finding: Finding, options: Options) -> str:
    if not options.fixed or finding.reason not in FOR_A_FIXED_CORE:
        return str(finding)
    return "; ".join(filter(None, (finding.cause, FOR_A_FIXED_CORE[finding.reason])))


def from_the_design(message: str, options: Options) -> str:
    """A design's errors and warnings are "cause; remedy", and each remedy is another design."""
    return message.partition("; ")[0] if options.fixed else message
