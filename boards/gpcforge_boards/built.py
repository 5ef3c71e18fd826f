"""The hardware that a build folder holds, which today's generator may not be able to make again."""

import re
from dataclasses import dataclass

from gpcforge.core.design import Design
from gpcforge.errors import InputError
from gpcforge.link.folder import BuildFolder
from gpcforge.ownership import file_digest
from gpcforge.progress import note
from gpcforge.unrecorded import is_unedited_core
from gpcforge_boards import PROJECT
from gpcforge_hw.verilog import Verilog

_REMEDY = "Put back the file that was built, or run `gpcforge build` again"

# Comments, strings and escaped names hide what is in them. Every other word is looked at.
_TOKEN = re.compile(r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|\\\S+|([`$]?[A-Za-z_][\w$]*|[`$])', re.DOTALL)
_HARMLESS = ("$signed", "$unsigned", "`timescale", "`default_nettype")


@dataclass(frozen=True)
class BuiltCore:
    """A build folder's own Verilog, checked against its manifest."""

    folder: BuildFolder
    verilog: Verilog


def built_core(folder: BuildFolder) -> BuiltCore:
    file = folder.verilog_file
    if not file.is_file():
        raise InputError(f"{file}: this build's Verilog is missing. {_REMEDY}.")
    for name, digest in folder.digests.items():
        other = folder.path / name
        if other.is_file() and file_digest(other) != digest:
            also = f", or delete {PROJECT}/" if name.startswith(f"{PROJECT}/") else ""
            raise InputError(f"{other} has been changed since it was built. {_REMEDY}{also}.")
    text = file.read_text(encoding="utf-8", errors="replace")
    if not _has_ports_of(folder.design, text):
        raise InputError(f"{file}: this is not the core of the design beside it. {_REMEDY}.")
    if call := _outside_call(text):
        raise InputError(
            f"{file}: it holds {call}, which would run on this machine, and no core does. {_REMEDY}."
        )
    if not folder.digests and not is_unedited_core(file):
        note(f"warning: {file} has been changed since it was built, and is used as it is")
    return BuiltCore(folder, Verilog(text, folder.module))


def _has_ports_of(design: Design, text: str) -> bool:
    """A simulator would write past a narrower payload. Of Yosys's modules, the top is the first."""
    top = text.partition("\nendmodule")[0]
    widths = {name: int(high) + 1 for high, name in re.findall(r"put\s+\[(\d+):0\]\s+(\w)__payload;", top)}
    payloads = widths.get("i"), widths.get("o"), "p" in widths
    return payloads == (design.ports.input.width, design.ports.output.width, design.loadable)


def _outside_call(text: str) -> str | None:
    """A system task, directive or foreign function. Through those, Verilog can run any program."""
    words = {word[:40] for word in _TOKEN.findall(text)} - {*_HARMLESS}
    return min(
        (word for word in words if word.startswith(("$", "`")) or word in ("import", "export")), default=None
    )
