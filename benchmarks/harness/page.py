"""The pages of figures, rendered from the saved results alone."""

import re
import textwrap
from collections.abc import Mapping
from pathlib import Path

from harness.section import Rows, Section
from harness.tables import in_words, joined

Results = Mapping[str, Rows]

_README_TABLE = re.compile(r"(<!-- speed:[^\n]*-->\n).*?(<!-- end of speed -->)", re.DOTALL)


def render_sections(sections: Mapping[str, Section], results: Results, folder: Path) -> str:
    """Each section that has results. Its plot goes under the pages' ``folder``."""
    parts = []
    for name, section in sections.items():
        rows = results.get(name)
        if not rows or not (tables := section.render(rows)):
            continue
        parts += [f"## {section.title}", paragraph(section.method), tables]
        if section.plot and any("error" not in row for row in rows.values()):
            picture = folder / "figures" / f"{name}.png"
            picture.parent.mkdir(exist_ok=True)
            section.plot(rows, picture)
            parts.append(f"![{section.title}](figures/{picture.name})")
        versions, dates, cpus = (
            in_words(sorted({row[field] for row in rows.values()})) for field in ("gpcforge", "date", "cpu")
        )
        parts.append(f"Measured by `--only {name}` with gpcforge {versions} on {dates}, on {cpus}.")
    return joined(*parts)


def write_readme(table: str, file: Path) -> None:
    """Replace what stands between the README's two markers."""
    text, found = _README_TABLE.subn(
        lambda match: f"{match[1]}\n{table}\n\n{match[2]}", file.read_text(encoding="utf-8")
    )
    if found:
        file.write_text(text, encoding="utf-8")


def paragraph(text: str) -> str:
    return textwrap.fill(text, 110, break_on_hyphens=False)
