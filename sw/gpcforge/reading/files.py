"""Spec files of every kind, and bundled examples by name."""

import os
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gpcforge.errors import InputError
from gpcforge.reading.parse import parse_spec, top_level
from gpcforge.reading.toml_text import parse_toml
from gpcforge.spec.bundled import all_example_names, examples_folder
from gpcforge.spec.kinds import CONTROLLER, KINDS
from gpcforge.spec.messages import closest, explain, refusal
from gpcforge.spec.model import FORMAT, Spec, Table
from gpcforge.textfiles import decode_text

MAX_BYTES = 5_000_000  # room for a saved spec with two measured responses

_NEVER_LISTS = ("sample_time", "clock", "max", "delay")

Root = TypeVar("Root", bound=Table)


@dataclass(frozen=True)
class SpecFile:
    """A spec of any kind, read but not yet validated.

    Members
    -------
    source : names it in messages.
    data : its keys, with a ``name`` and without ``kind``.
    commas : the keys and values that were read as numbers with a decimal comma.
    overridden : whether a command's options replaced any key.
    """

    source: str
    kind: str
    data: dict[str, Any]
    commas: tuple[tuple[str, str], ...] = ()
    overridden: bool = False


def example_names(kind: str = CONTROLLER) -> list[str]:
    """The bundled examples of one kind."""
    folder = examples_folder()
    return [name for name in all_example_names() if read_spec(folder / f"{name}.toml").kind == kind]


def read_spec(source: str | Path) -> SpecFile:
    """Read a spec file, or the bundled example of that name."""
    path, label = Path(source), str(source)
    # A folder of results may share an example's name, and must not hide it.
    if not os.path.isfile(path) and label in all_example_names():
        path = examples_folder() / f"{label}.toml"
        label = path.name
    data, commas = parse_toml(_read(path, label), label)
    stem = "".join(filter(str.isprintable, path.stem))[:200] or "controller"
    data = {"name": stem, **top_level(data, label)}
    return SpecFile(label, _kind(data.pop("kind", CONTROLLER), label), data, tuple(commas))


def load_spec(source: str | Path) -> Spec:
    """Read and validate a controller's spec file, or the bundled example of that name."""
    return controller_spec(read_spec(source))


def validated(file: SpecFile, root: type[Root]) -> Root:
    """The keys of any kind of spec, checked by its top table, which has ``format`` and ``source``."""
    # Another format's keys would only give misleading messages.
    if (given := file.data.get("format", FORMAT)) != FORMAT:
        problem = f"format {reprlib.repr(given)} is unknown; this version reads format = {FORMAT}"
        raise refusal(file.source, "format", problem)
    if "source" in file.data:
        raise refusal(file.source, "source", "unknown key; remove it")
    try:
        return root.model_validate({**file.data, "source": file.source})
    except ValidationError as failure:
        raise explain(file.source, failure, root) from None


def wrong_kind(file: SpecFile) -> InputError:
    commands = ", ".join(KINDS[file.kind].commands)
    problem = f"this needs a controller's spec; give one of kind '{file.kind}' only to {commands}"
    return refusal(file.source, "kind", problem)


def controller_spec(file: SpecFile) -> Spec:
    if file.kind != CONTROLLER:
        raise wrong_kind(file)
    spec = parse_spec(file.data, file.source)
    if spec.plant.shape != (1, 1):
        refuse_commas(file)
    return spec


def refuse_commas(file: SpecFile) -> None:
    """With several channels, a decimal comma is ambiguous."""
    for key, value in file.commas:
        if key.rpartition(".")[2] not in _NEVER_LISTS:
            raise refusal(
                file.source,
                key,
                f"{value} may be one number with a decimal comma, or one for each channel; "
                f"write {value.replace(',', '.')} or [{value.replace(',', ', ')}]",
            )


def _kind(given: Any, label: str) -> str:
    kinds, word = [CONTROLLER, *KINDS], str(given).strip().lower()
    if word in kinds:
        return word
    match = closest(word, kinds)
    advice = f"write one of {', '.join(kinds)}, or move the key into the table that it describes"
    hint = f"did you mean '{match}'?" if match else advice
    raise refusal(label, "kind", f"{reprlib.repr(given)} is no kind of spec; {hint}")


def _read(path: Path, label: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        names = all_example_names()
        match = closest(path.stem, names)
        hint = f"did you mean the example '{match}'?" if match else f"the examples are {', '.join(names)}"
        raise InputError(f"{label}: no such file or bundled example; {hint}") from None
    except OSError as error:
        raise InputError(f"{label}: cannot read it ({error.strerror}); name a readable TOML file") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{label}: the file is too large for a spec; keep it under {MAX_BYTES:,} bytes")
    return decode_text(content)
