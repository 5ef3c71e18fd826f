"""Commands on specs that are not controllers.

Each entry of ``gpcforge.spec.kinds.KINDS`` has a module of its name here. That holds ``parse(file)``, which
gives a spec with a ``name``, and a function for each of its commands, with the signature of the controller's.
"""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from gpcforge.errors import InputError
from gpcforge.reading.files import SpecFile, wrong_kind
from gpcforge.reading.parse import top_level
from gpcforge.spec.kinds import KINDS
from gpcforge.spec.messages import refusal
from gpcforge_cli.folders import out_folder
from gpcforge_cli.results.outcome import Outcome


def run_kind(
    command: str, file: SpecFile, out: str | Path | None, overrides: Mapping[str, Any], **options: Any
) -> Outcome:
    if command == "plan" and file.kind != "plan":
        problem = f"plan takes no spec of kind '{file.kind}'; write one of kind = \"plan\""
        raise refusal(file.source, "kind", problem)
    if command not in KINDS[file.kind].commands:
        raise wrong_kind(file)
    if file.kind != "plan":
        options.pop("run_script", None)  # no other kind has a script
    module = import_module(f"{__name__}.{file.kind}")
    spec = module.parse(_overridden(file, overrides))
    folder = out_folder(out, spec, command, vcd=options.get("vcd", False))
    return getattr(module, command)(spec, folder, **options)


def scheduler_option(address: str | None, file: SpecFile | None) -> dict[str, str]:
    """The keyword that puts ``simulate`` on a cluster. ``file`` is None for a controller made in Python."""
    if address is None:
        return {}
    if file is None or file.kind != "network":
        raise InputError('--scheduler runs the agents of a spec of kind = "network"; leave it out here')
    return {"scheduler": address}


def _overridden(file: SpecFile, overrides: Mapping[str, Any]) -> SpecFile:
    data = dict(file.data)
    for dotted, value in overrides.items():
        if dotted not in KINDS[file.kind].overrides:
            problem = f"a spec of kind '{file.kind}' has no such key; leave out the option that sets it"
            raise refusal(file.source, dotted, problem)
        table, key = dotted.split(".")
        if isinstance(given := data.get(table, {}), dict):  # anything else is refused by ``parse``
            data[table] = top_level(given, file.source) | {key: value}
    return replace(file, data=data, overridden=bool(overrides))
