"""The bundled examples."""

import re
from itertools import takewhile
from pathlib import Path


def examples_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    bundled = package / "example_specs"  # not "examples", which would hide the API's function
    return bundled if bundled.is_dir() else package.parents[1] / "examples"


def all_example_names() -> list[str]:
    return sorted(path.stem for path in examples_folder().glob("*.toml"))


def example_summary(name: str) -> str:
    """The first sentence of the comment that opens an example, without its citation."""
    lines = (examples_folder() / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    return re.sub(r" \([^)]*\d{4}[^)]*\)", "", comment).split(". ")[0].rstrip(".")
