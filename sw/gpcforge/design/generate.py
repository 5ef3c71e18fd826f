"""A spec's design, made once and then read from the cache."""

import json
from dataclasses import replace
from pathlib import Path

import gpcforge
from gpcforge.cache import cache_folder, digest, source_digest
from gpcforge.design.design import Design
from gpcforge.design.store import DESIGN_FILE, read_design, write_design
from gpcforge.errors import InputError
from gpcforge.files import atomic_file
from gpcforge.progress import stage
from gpcforge.spec import Spec


def generate(spec: Spec) -> Design:
    """The design depends on neither the spec's name nor its scenario."""
    essence = spec.model_dump(exclude={"name", "scenario"})
    key = digest(json.dumps(essence, sort_keys=True), source_digest(Path(gpcforge.__file__).parent))
    file = cache_folder("designs") / f"{key}-{DESIGN_FILE}"
    try:
        design = read_design(file, spec)
    except InputError:
        design = _make(spec)
        with atomic_file(file) as temporary:
            write_design(design, temporary)

    def named(messages: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{spec.source}: {message}" for message in messages)

    return replace(design, faults=named(design.faults), warnings=named(design.warnings))


def _make(spec: Spec) -> Design:
    from threadpoolctl import threadpool_limits

    from gpcforge.design.pipeline import make_design

    # The matrices are small: more threads are slower, and would make the sums depend on the machine.
    with stage(f"Designing the {spec.solver.method.upper()} controller"), threadpool_limits(1):
        return make_design(spec)
