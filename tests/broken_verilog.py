"""Faults put into generated Verilog, to show that a check can fail."""

import re


def without_reset(verilog, register):
    """Every register of this name, in any module, no longer answers to `rst`."""

    def in_module(module):
        driven = dict(re.findall(r"(?m)^ *(?:assign )?(\S+) <?= (.*);$", module))
        source = driven.get(register, "")
        while source in driven:
            source = driven[source]
        # The register's last multiplexer is its reset.
        select = source.partition(" ? ")[0]
        return module.replace(f"assign {select} = rst;", f"assign {select} = 1'h0;")

    broken = "endmodule".join(map(in_module, verilog.split("endmodule")))
    assert broken != verilog, f"no register {register} has a reset"
    return broken
