"""A build folder in place of a spec, for ``simulate``, ``certify`` and ``estimate``."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpcforge.controllers import condense
from gpcforge.errors import InputError
from gpcforge.link.folder import BuildFolder, read_build
from gpcforge.progress import note
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.random_inputs import region_inputs
from gpcforge.qp.whiten import whiten
from gpcforge.solver_registry import AUTO
from gpcforge.spec.bundled import all_example_names
from gpcforge.store.design_file import DESIGN_FILE, SPEC_FILE
from gpcforge_boards.built import BuiltCore, built_core

_ROUNDING = 1e-6  # of a matrix's largest entry: another machine's linear algebra stays well inside
_HISTORIES, _HISTORY = 4, 50  # and the samples of each


def names_a_build(source: str | Path) -> bool:
    """Any folder is taken for one, except that a bundled example's bare name stays the example's."""
    if not os.path.isdir(source):
        return False
    if str(source) not in all_example_names():
        return True
    built = Path(source, DESIGN_FILE).is_file()
    if built and isinstance(source, str):
        note(f"warning: {source} is the bundled example; for the build folder, write ./{source}")
    return built and isinstance(source, Path)


def open_build(path: Path) -> BuiltCore:
    """The folder's design and Verilog. An edit of its spec changes neither, and brings a warning."""
    folder = read_build(path)
    design, warnings = folder.design, _edits(folder)
    return built_core(replace(folder, design=replace(design, warnings=design.warnings + warnings)))


def provenance(built: BuiltCore | None) -> dict[str, str]:
    """What results say of the folder that they are about."""
    if built is None:
        return {}
    return {"build": str(built.folder.path), "design_id": f"{built.folder.design.identity:016x}"}


def _edits(folder: BuildFolder) -> tuple[str, ...]:
    """Raises at an edit that would make the results untrue of the hardware."""
    design, file = folder.design, folder.path / SPEC_FILE
    spec, qp = design.spec, condense(design.spec)
    built, edited = design.qp.signals, qp.signals
    fixed = {
        "sample_time": (folder.sample_time, spec.sample_time),
        "hardware.clock": (folder.clock, spec.hardware.clock),
        "controller.preview": (built.preview, edited.preview),
        "estimator.dropouts": (bool(built.dropouts), bool(edited.dropouts)),
        "plant: its outputs, inputs and other measurements": (
            (built.outputs, built.inputs, built.extras),
            (edited.outputs, edited.inputs, edited.extras),
        ),
    }
    for key, (then, now) in fixed.items():
        if then != now:
            raise InputError(f"{file}: {key}: built as {then}, not {now}. Change it back, or build it again.")
    if spec.solver.method in (AUTO, design.solver) and _same_qp(design.qp, qp):
        return ()
    return (
        f"{file} does not give the controller that was built. These results are for the one that was built; "
        "run `gpcforge build` again for the spec's",
    )


def _same_qp(built: ParametricQP, edited: ParametricQP) -> bool:
    """By what they do over a short history, since another version may choose other states and variables."""

    def numbers(qp: ParametricQP) -> list[np.ndarray]:
        signals, problem, rng = qp.signals, whiten(qp), np.random.default_rng(0)
        theta = region_inputs(replace(qp, signals=built.signals), rng, _HISTORIES, history=_HISTORY).T
        lengths = np.linalg.norm(np.vstack([problem.rows, problem.moves]), axis=1)
        limits = [qp.low, qp.high, signals.y0, signals.u0, signals.tolerance]
        return [problem.free_moves @ theta, problem.free_rows @ theta, lengths, *limits]

    return all(
        old.shape == new.shape
        and np.allclose(old, new, atol=_ROUNDING * np.abs(old[np.isfinite(old)]).max(initial=0))
        for old, new in zip(numbers(built), numbers(edited), strict=True)
    )
