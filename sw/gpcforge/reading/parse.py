"""Between plain data and a validated spec."""

import reprlib
from collections.abc import Mapping
from typing import Any

import tomli_w
from pydantic import ValidationError

from gpcforge.controllers import condense
from gpcforge.errors import InputError
from gpcforge.plants import true_plant
from gpcforge.reading.model_file import MODEL_KEYS, with_model
from gpcforge.reading.step_file import with_response
from gpcforge.spec.checks import problems
from gpcforge.spec.kinds import CONTROLLER
from gpcforge.spec.messages import explain, refusal
from gpcforge.spec.model import FORMAT, PlantSpec, Spec
from gpcforge.spec.scenario import default_scenario
from gpcforge.spec.scripts import read_script
from gpcforge.spec.spelling import folded
from gpcforge.spec.trajectory import with_trajectory


def parse_spec(data: dict[str, Any], source: str = "<spec>") -> Spec:
    """Validate the contents of a spec file. Every refusal is an ``InputError`` that names ``source``."""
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
    spec = _with_files(spec)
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
    data = spec.model_dump(exclude_none=True)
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
        if key == "script":
            table.pop("code", None)
        if key == "trajectory":
            table.pop("setpoints", None)
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    return parse_spec(data, spec.source)


def spec_to_toml(spec: Spec) -> str:
    """The text of a file that loads as ``spec``, with the defaults written out."""
    return tomli_w.dumps(spec.model_dump(exclude_none=True))


def _with_files(spec: Spec) -> Spec:
    """Files are read into the spec, so that saved copies and cache keys hold their contents."""

    def read(plant: PlantSpec, key: str) -> PlantSpec:
        return with_response(spec, with_model(spec, plant, key), key)

    plant = read(spec.plant, "plant")
    scenario = with_trajectory(spec.model_copy(update={"plant": plant}))
    if scenario.plant is not None:
        scenario = scenario.model_copy(update={"plant": read(scenario.plant, "scenario.plant")})
    if scenario.script is not None:
        code = read_script(spec.source, "scenario.script", scenario.script, scenario.code)
        scenario = scenario.model_copy(update={"script": None, "code": code})
    return spec.model_copy(update={"plant": plant, "scenario": scenario})


def _check_numerically(spec: Spec) -> None:
    """Overflow and a singular Hessian show only in the numbers, and the later stages refuse them."""
    condense(spec)
    if spec.scenario.plant is not None:
        true_plant(spec)
