"""Between plain data and a validated spec."""

import reprlib
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from operator import getitem
from typing import Any

import tomli_w
from pydantic import ValidationError

from gpcforge.controllers import condense
from gpcforge.errors import InputError
from gpcforge.plants import true_plant
from gpcforge.reading.model_file import MODEL_KEYS, with_model
from gpcforge.reading.step_file import STEP_KEYS, with_response
from gpcforge.spec.checks import problems
from gpcforge.spec.kinds import CONTROLLER
from gpcforge.spec.messages import explain, refusal
from gpcforge.spec.model import FORMAT, Origins, PlantSpec, Spec
from gpcforge.spec.scenario import default_scenario
from gpcforge.spec.scripts import read_script
from gpcforge.spec.spelling import folded
from gpcforge.spec.trajectory import with_trajectory


def parse_spec(data: dict[str, Any], source: str = "<spec>") -> Spec:
    """Validate the contents of a spec file. Every refusal is an ``InputError`` that names ``source``."""
    return _parse(data, source, Origins())


def _parse(data: dict[str, Any], source: str, known: Origins) -> Spec:
    """``known`` is about the files that ``data`` holds already."""
    if not isinstance(data, dict):
        raise InputError(f"{source}: a spec is a table of keys; pass a dict")
    data = top_level(data, source)
    if str(data.pop("kind", CONTROLLER)).strip().lower() != CONTROLLER:
        raise refusal(source, "kind", f'only kind = "{CONTROLLER}" serves here; leave this key out')
    # Another format's keys would only give misleading messages.
    if data.get("format", FORMAT) != FORMAT:
        given = reprlib.repr(data["format"])
        raise refusal(source, "format", f"format {given} is unknown; this version reads format = {FORMAT}")
    if "source" in data:
        raise refusal(source, "source", "unknown key; remove it")
    try:
        spec = Spec.model_validate({**data, "source": source})
    except ValidationError as failure:
        raise explain(source, failure) from None
    spec = _with_files(spec, known)
    for key, problem in problems(spec):
        raise refusal(source, key, problem)
    if "scenario" not in data:
        spec = spec.model_copy(update={"scenario": default_scenario(spec)})
    _check_numerically(spec)
    return spec


def top_level(data: dict[str, Any], source: str) -> dict[str, Any]:
    """``data`` with its own keys in lower case."""
    try:
        return folded(data, {})
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def with_overrides(spec: Spec, overrides: Mapping[str, Any]) -> Spec:
    """``spec`` with dotted keys such as ``solver.method`` replaced. ``None`` restores a key's default."""
    data, changed = spec.model_dump(exclude_none=True), {dotted.lower() for dotted in overrides}
    known = _reopen_files(spec, data, changed)
    for dotted, value in overrides.items():
        *path, key = dotted.lower().split(".")
        table = data
        for name in path:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise refusal(spec.source, dotted, f"'{name}' is not a table; override it as a whole")
        if key == "file" and value is not None:
            for name in ("response", *MODEL_KEYS):  # the former file's contents
                table.pop(name, None)
        if key == "x0" and "c" not in table and table.get("y0") == table.get("x0"):
            table.pop("y0", None)  # it followed from x0
        if key == "script":
            table.pop("code", None)
        if key == "trajectory":
            table.pop("setpoints", None)
        if value is None:
            table.pop(key, None)
        else:
            table[key] = deepcopy(value)  # a later override may write into it
    return _parse(data, spec.source, known)


def _reopen_files(spec: Spec, data: dict[str, Any], changed: set[str]) -> Origins:
    """Put a step test's file back into ``data`` if it must be read anew. Returns what still holds."""

    def touched(*keys: str) -> bool:
        return any(f"{dotted}.".startswith(f"{key}.") for dotted in changed for key in keys)

    known, step_keys, outdated = spec._origins, {}, []
    for name in ("plant", "scenario.plant"):
        keys = known.step_keys.get(name)
        if changed & {name, name.partition(".")[0]} or touched(f"{name}.response", f"{name}.kind"):
            outdated.append(f"{name}.")
        # The file's times and columns mean the same for another file, or at another sample time.
        elif keys and touched("sample_time", *(f"{name}.{key}" for key in STEP_KEYS)):
            table = reduce(getitem, name.split("."), data)
            del table["response"]
            table |= deepcopy(keys)
            outdated.append(f"{name}.")
        elif keys:
            step_keys[name] = keys
        elif touched(f"{name}.file", f"{name}.continuous"):
            outdated.append(f"{name}.")
    if "scenario" in changed or touched("scenario.trajectory", "scenario.setpoints"):
        outdated.append("scenario.trajectory")
    new_entries = "scenario" in changed or touched("scenario.reference", "scenario.disturbance")
    return Origins(
        step_keys,
        tuple(text for text in known.warnings if not text.startswith(tuple(outdated))),
        cut_short=not new_entries and (known.cut_short or "scenario.steps" in changed),
    )


def spec_to_toml(spec: Spec) -> str:
    """The text of a file that loads as ``spec``, with the defaults written out."""
    return tomli_w.dumps(spec.model_dump(exclude_none=True))


def _with_files(spec: Spec, known: Origins) -> Spec:
    """Files are read into the spec, so that saved copies and cache keys hold their contents."""
    step_keys, warnings = dict(known.step_keys), list(known.warnings)

    def read(plant: PlantSpec, key: str) -> PlantSpec:
        if plant.kind == "step" and plant.file is not None:
            step_keys[key] = plant.model_dump(include=STEP_KEYS, exclude_none=True)
        plant = with_response(spec, with_model(spec, plant, key, warnings), key, warnings)
        outputs_are_states = plant.kind == "ss" and plant.c is None
        return plant.model_copy(update={"y0": plant.x0}) if outputs_are_states and plant.y0 is None else plant

    plant = read(spec.plant, "plant")
    scenario = with_trajectory(spec.model_copy(update={"plant": plant}), warnings)
    if scenario.plant is not None:
        scenario = scenario.model_copy(update={"plant": read(scenario.plant, "scenario.plant")})
    if scenario.script is not None:
        code = read_script(spec.source, "scenario.script", scenario.script, scenario.code)
        scenario = scenario.model_copy(update={"script": None, "code": code})
    spec = spec.model_copy(update={"plant": plant, "scenario": scenario})
    spec._origins = Origins(step_keys, tuple(warnings), known.cut_short)
    return spec


def _check_numerically(spec: Spec) -> None:
    """Overflow and a singular Hessian show only in the numbers, and the later stages refuse them."""
    condense(spec)
    if spec.scenario.plant is not None:
        true_plant(spec)
