"""``gpcforge build``: write a design's sources, and compile them for a board."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gpcforge.core.design import Design
from gpcforge.design.generate import generate
from gpcforge.design.loop import describe_loop, loop_memories, loop_warnings, make_loop
from gpcforge.design.size import predict, size_warnings
from gpcforge.errors import DesignError, InputError, ToolError
from gpcforge.files import set_aside, staged_output, write_json
from gpcforge.fixed.resources import DE10_LITE, LABELS
from gpcforge.full_disk import explain
from gpcforge.link.protocol import link_memories
from gpcforge.ownership import Ownership
from gpcforge.reading import load_spec
from gpcforge.spec import Spec
from gpcforge.spec.wiring import check_build, safe_duties
from gpcforge.store.design_file import DESIGN_FILE, SPEC_FILE
from gpcforge_boards import DEFAULT_BOARD, NO_BOARD, PROJECT
from gpcforge_boards.bare import (
    BITSTREAMS,
    MANIFEST,
    STALE,
    TOOL_FILES,
    core_files,
    record_project,
    spare_files,
    stale_files,
    write_core,
)
from gpcforge_boards.board import find_board
from gpcforge_boards.flows.flow import Compiled
from gpcforge_boards.header import place_loop
from gpcforge_boards.project import check_rates, write_project
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.results.verdict import hint_rows
from gpcforge_cli.scenario_vectors import controller_vectors
from gpcforge_cli.soundness import delivered
from gpcforge_hw.buses.protocols import PROTOCOLS
from gpcforge_hw.parameters import parameter_image
from gpcforge_sim.loop.enabling import check_enabling


def build(
    spec: Spec,
    out: Path,
    *,
    board: str = DEFAULT_BOARD,
    sources_only: bool = False,
    loadable: bool = False,
    bus: str | None = None,
    force: bool = False,
) -> Outcome:
    """Write the core, its manifest and the design to ``out``, with a board's project and bitstream.

    With no board it has a testbench instead, and with ``bus`` a wrapper and its driver. ``force``
    delivers a design that is unstable or inaccurate.
    """
    _check_bus(spec, board, bus)
    check_build(spec, for_board=board != NO_BOARD)
    target = None if board == NO_BOARD else find_board(board)
    capacity = target.capacity if target else DE10_LITE
    if target:
        check_rates(spec, target)
    pins = place_loop(spec, target.header, target.title) if target and spec.io else {}
    # A user's own bitstream is in the way even of sources: `flash` would take it for this design's.
    writes = [*core_files(spec.name, board, bus), *(STALE if target else ())]
    writes += TOOL_FILES if target and not sources_only else ()
    compiled = Compiled()
    with _staged_build(out, spec, writes) as folder:
        make = partial(generate, loadable=loadable, capacity=capacity)
        design = make(spec)
        if design.faults:
            raise DesignError(". ".join(design.faults))
        image = parameter_image(design)
        link = link_memories(design, image)
        if target and (too_large := size_warnings(design.datapath, capacity, link)):
            raise DesignError(". ".join(f"{spec.source}: {text}" for text in too_large))
        loop = make_loop(design, link=link) if spec.io else None
        check_enabling(design)
        design, forced = delivered(design, make, force=force)
        scenario = () if target else controller_vectors(design)
        extra: dict[str, Any] = {"resources": {}, "timing": {}, "forced": forced}
        if loop:
            extra["io"] = describe_loop(design, loop) | {"pins": pins}
        if target:
            memory = sum([predict(design.datapath), *([loop_memories(loop)] if loop else [])], link)
            extra["block_ram"] = {key: getattr(memory, key) for key in ("m9k_blocks", "dp16kd_blocks")}
        manifest = write_core(design, folder, board, image=image, bus=bus, scenario=scenario, **extra)
        if target:
            write_project(design, target, folder / PROJECT, loop)
            record_project(manifest, folder)
        if target and not sources_only:
            try:
                compiled = target.flow.compile(folder / PROJECT, spec.hardware.clock)
            except (ToolError, OSError) as error:
                failure = explain(error) if isinstance(error, OSError) else str(error)
                raise ToolError(_keep_failed(folder, out, manifest, failure)[1]) from error
            manifest |= {"resources": compiled.resources, "timing": compiled.timing}
            write_json(folder / MANIFEST, manifest)
            if compiled.failures and any((out / name).is_file() for name in BITSTREAMS):
                out, failure = _keep_failed(folder, out, manifest, " ".join(compiled.failures))
                compiled = replace(compiled, failures=(failure,))
    where = f"for the {target.title}" if target else f"as the Verilog module {manifest['module']}"
    report = [f"{spec.name}: {design.solver} {where}", *_design_rows(design, manifest)]
    report += _board_rows(spec, compiled, out) if target else _bare_rows(manifest)
    report += _loop_rows(spec, manifest["io"]) if loop else ()
    warnings = (*design.warnings, *(loop_warnings(design, loop) if loop else ()))
    return Outcome(out, manifest, tuple(report), warnings, compiled.failures)


def _check_bus(spec: Spec, board: str, bus: str | None) -> None:
    if bus is not None and bus not in PROTOCOLS:
        raise InputError(f"--bus: there is no bus {bus!r}; choose from {', '.join(PROTOCOLS)}")
    if bus is not None and board != NO_BOARD:
        raise InputError(
            f"{spec.source}: --bus: a bus joins the core to a processor in your own design, and the build "
            f"for {board} has none; add --board {NO_BOARD}, or leave out --bus"
        )


@contextmanager
def _staged_build(out: Path, spec: Spec, writes: Iterable[str]) -> Iterator[Path]:
    """``staged_output`` for a controller's build folder. ``writes`` is all but the design and its spec.

    A build's own spec may be edited and built in place: it then stays as the user wrote it.
    """
    in_place = _edited_into(out, spec)
    writes = [*([] if in_place else [SPEC_FILE]), DESIGN_FILE, *writes]
    with staged_output(out, writes=writes, stale=stale_files(out), spare=spare_files(spec.name)) as folder:
        yield folder
        if in_place and _edited_into(out, spec):
            (folder / SPEC_FILE).unlink(missing_ok=True)


def _edited_into(out: Path, spec: Spec) -> bool:
    ownership = Ownership(out)
    if not ownership.owns(DESIGN_FILE) or ownership.owns(SPEC_FILE) or not (out / SPEC_FILE).is_file():
        return False
    try:
        return load_spec(out / SPEC_FILE).model_dump() == spec.model_dump()
    except InputError:
        return False


def _keep_failed(folder: Path, out: Path, manifest: dict[str, Any], failure: str) -> tuple[Path, str]:
    """Set a failed build aside, clear of any earlier one. Returns its folder, and a message that names it."""
    (folder / MANIFEST).unlink()  # with no room for the new one, there is still none that `flash` takes
    with suppress(OSError):
        write_json(folder / MANIFEST, manifest | {"failed": failure})
    kept = set_aside(folder, out, "failed")
    return kept, (
        f"{failure.rstrip('.')}. The project and all that the tools wrote are in {kept / PROJECT}; "
        f"nothing else in {out} has changed."
    )


def _design_rows(design: Design, manifest: dict[str, Any]) -> Iterator[str]:
    yield row("design", manifest["design_id"] + (", loadable" if design.loadable else ""))
    yield row("multipliers", design.multipliers)
    yield from hint_rows(design)
    yield row("cycles", f"at most {design.latency_bound}, then {design.recovery_cycles} to recover")
    for key, used in manifest.get("block_ram", {}).items():
        if room := design.capacity.limits.get(key):
            yield row("block RAM", f"{used} of {room} {LABELS[key]}, with the link's")
    yield row("payload bits", f"{design.ports.input.width} in, {design.ports.output.width} out")


def _loop_rows(spec: Spec, io: dict[str, Any]) -> Iterator[str]:
    source = "converters" if io["source"] == "adc" else "the plant on the chip"
    if not io["pins"]:
        yield row("stand-alone loop", "only on a virtual board; a bare core has none")
        return
    levels = f", {io['pwm_levels']} PWM levels" if io["pwm_levels"] else ""
    yield row("stand-alone loop", f"from {source}{levels}, and a capture of {io['capture']} samples")
    if io["pwm_levels"]:
        yield row("off or tripped", safe_duties(spec))
    yield from (row(f"  {signal}", pin) for signal, pin in io["pins"].items())


def _bare_rows(manifest: dict[str, Any]) -> Iterator[str]:
    if bus := manifest.get("bus"):
        yield row(
            "bus", f"{bus['protocol']}, as the module {bus['module']}, with {bus['span']} bytes of registers"
        )
        yield row("driver", " and ".join(bus["driver"]))
    yield row("testbench", manifest["testbench"])


def _board_rows(spec: Spec, compiled: Compiled, out: Path) -> Iterator[str]:
    yield row("clock", f"{spec.hardware.clock / 1e6:g} MHz, with the link at {spec.hardware.baud} baud")
    for name, (used, available) in compiled.resources.items():
        yield row("on the chip", f"{used} of {available} {name}")
    if compiled.timing:
        yield row("setup slack", f"{compiled.timing['setup_slack_ns']:.3f} ns")
    built = compiled.timing and not compiled.failures
    yield row(
        "bitstream", "ready for `gpcforge flash`" if built else f"none; the sources are in {out / PROJECT}"
    )
