"""Which names a core may take."""

import re
from collections.abc import Container

from .errors import ConfigError

_LONGEST = 64
# SystemVerilog's words too, because users' tools may read the file as SystemVerilog.
KEYWORDS = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before begin bind
bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos
config const constraint context continue cover covergroup coverpoint cross deassign default defparam design
disable dist do edge else end endcase endchecker endclass endclocking endconfig endfunction endgenerate
endgroup endinterface endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable
endtask enum event eventually expect export extends extern final first_match for force foreach forever fork
forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements
implies import incdir include initial inout input inside instance int integer interconnect interface intersect
join join_any join_none large let liblist library local localparam logic longint macromodule matches medium
modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or output
package packed parameter pmos posedge primitive priority program property protected pull0 pull1
pulldown pullup
pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref reg
reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime
s_until s_until_with scalared sequence shortint shortreal showcancelled signed small soft solve specify
specparam static std string strong strong0 strong1 struct super supply0 supply1 sync_accept_on sync_reject_on
table tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior
trireg type typedef union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void
wait wait_order wand weak weak0 weak1 while wildcard wire with within wone wor wreal xnor xor
"""
# Verilator cannot build a top module that shares a name with one of its ports.
_PORTS = r"clk|rst|freeze|bypass|mu_adjust|estimate(_index)?|load(_value)?|(clear_)?flags|[sm]_axis?_\w+"


def check_name(name: str, optional_ports: Container[str] = ()) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or len(name) > _LONGEST:
        raise ConfigError(
            f"--name {name!r:.80} is not a Verilog identifier; use up to {_LONGEST} letters, digits and "
            "underscores, with no digit first"
        )
    if name in KEYWORDS.split():
        raise ConfigError(f"--name {name!r} is a Verilog keyword, not an identifier; choose another name")
    if re.fullmatch(_PORTS, name) or name in optional_ports:
        raise ConfigError(f"--name {name!r} is kept for the core's ports; choose another name")
