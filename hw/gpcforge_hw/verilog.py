"""A core as vendor-neutral Verilog-2005."""

import gc
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpcforge.cache import cached_text, code_digest, digest
from gpcforge.core.block import Block
from gpcforge.core.ports import Ports
from gpcforge.link.protocol import WORD_BITS
from gpcforge.progress import stage
from gpcforge.store.fingerprint import fingerprint

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

# SystemVerilog's keywords too: many tools read a .v file as SystemVerilog. Last come the core's own
# ports and the names that Verilator keeps for itself, and that Windows does.
_RESERVED = frozenset(
    """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before
    begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class
    clocking cmos config const constraint context continue cover covergroup coverpoint cross deassign
    default defparam design disable dist do edge else end endcase endchecker endclass endclocking
    endconfig endfunction endgenerate endgroup endinterface endmodule endpackage endprimitive endprogram
    endproperty endsequence endspecify endtable endtask enum event eventually expect export extends
    extern final first_match for force foreach forever fork forkjoin function generate genvar global
    highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies import incdir include initial
    inout input inside instance int integer interconnect interface intersect join join_any join_none
    large let liblist library local localparam logic longint macromodule matches medium modport module
    nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package
    packed parameter pmos posedge primitive priority program property protected pull0 pull1 pulldown
    pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real
    realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1
    s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
    showcancelled signed small soft solve specify specparam static string strong strong0 strong1 struct
    super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time
    timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union
    unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait wait_order
    wand weak weak0 weak1 while wildcard wire with within wor xnor xor
    con nul aux prn clk rst TOP std mailbox process semaphore
    """.split()
)
_LONGEST_NAME = 48
_YOSYS = "AMARANTH_USE_YOSYS"


@dataclass(frozen=True)
class Verilog:
    """Source text and the name of its top module."""

    text: str
    module: str


def module_name(name: str) -> str:
    """Any text as a name that is safe for a Verilog module and for a file."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = "_".join(re.findall(r"[A-Za-z0-9]+", plain))[:_LONGEST_NAME].rstrip("_")
    if not words:
        return "core"
    return f"core_{words}" if words[0].isdigit() or words in _RESERVED else words


def port_widths(ports: Ports, *, loadable: bool = False) -> tuple[dict[str, int], dict[str, int]]:
    """The top module's inputs, ``clk`` aside, and its outputs."""
    inputs = {"rst": 1, "i__payload": ports.input.width, "i__valid": 1, "o__ready": 1}
    outputs = {"i__ready": 1, "o__payload": ports.output.width, "o__valid": 1}
    if loadable:
        return inputs | {"p__payload": WORD_BITS, "p__valid": 1}, outputs | {"p__ready": 1}
    return inputs, outputs


@contextmanager
def own_yosys() -> Iterator[None]:
    """Amaranth would prefer any Yosys on ``PATH``, and each version writes other Verilog."""
    before, os.environ[_YOSYS] = os.environ.get(_YOSYS), "builtin"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_YOSYS]
        else:
            os.environ[_YOSYS] = before


def convert(component: "Component", module: str) -> Verilog:
    """Verilog that is the same on every machine: it has no source locations."""
    from amaranth.back import verilog

    # Elaboration makes millions of objects that all stay alive, so looking for garbage only costs time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with own_yosys():
            text = verilog.convert(component, name=module, emit_src=False, strip_internal_attrs=True)
    finally:
        if collecting:
            gc.enable()
    # Waveforms leave out wires that start with an underscore, so only the named signals show.
    text = re.sub(r"\\\$(\d+) ", r"_t\1_ ", text)
    text = re.sub(r"\\\$auto\$verilog_backend\S*\$(\d+) ", r"_initial_\1_ ", text)
    return Verilog(text, module)


def make_core(design: Block) -> "Component":
    from gpcforge_hw.cores.registry import CORES  # here, since a cached core needs no Amaranth

    return CORES[design.kind](design)


def core_verilog(design: Block) -> Verilog:
    """The design's core. Cached, so that a second run skips elaboration."""
    module = module_name(design.name)
    key = digest(module, fingerprint(design.datapath), code_digest("gpcforge_hw"))

    def elaborate() -> str:
        with stage("Generating Verilog"):
            return convert(make_core(design), module).text

    return Verilog(cached_text("verilog", key, elaborate), module)
