"""Finished points on disk, named after all that decides their figures, so that a sweep can resume."""

import json
from pathlib import Path

from gpcforge.cache import digest
from gpcforge.errors import InputError
from gpcforge.files import atomic_file, write_json
from gpcforge.spec import Spec
from gpcforge_cli.sweep.measure import Figures, sweep_code


def point_name(spec: Spec, backend: str) -> str:
    return digest(json.dumps(spec.model_dump(), sort_keys=True), backend, sweep_code())


def points_folder(out: Path) -> Path:
    folder = out / "points"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write results to {out}: {error.strerror}. Choose another --out.") from None
    return folder


def save_point(folder: Path, name: str, figures: Figures) -> None:
    with atomic_file(folder / f"{name}.json") as temporary:
        write_json(temporary, figures)


def saved_point(folder: Path, name: str) -> Figures | None:
    """None if the point has not run, or its file is damaged."""
    try:
        figures = json.loads((folder / f"{name}.json").read_bytes())
    except (OSError, ValueError):
        return None
    return figures if isinstance(figures, dict) and "failure" in figures else None
