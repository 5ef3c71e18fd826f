"""Which section stands on which page. ``templates`` has the text around them."""

from pathlib import Path

from harness import headlines
from harness.page import Results, render_sections, write_readme
from sections import SECTIONS

TEMPLATES = Path(__file__).with_name("templates")

_PERFORMANCE = "solvers hard-inputs certificates disturbed routing bitstream cpu tinympc".split()
_SWEEPS = "multipliers horizon enumeration selection warm-start repeatability".split()
_SWEEPS += "generation largest long-horizons".split()
_FIRST_STUDIES = "statuses soak plants hard-plants hard-problems drives".split()
_PUBLISHED = "thesis published preconditioning floating load-step partial successor scarcity".split()
PAGES = {
    "performance.md": _PERFORMANCE,
    "published.md": _PUBLISHED,
    "sweeps.md": _SWEEPS,
    "studies.md": [
        *_FIRST_STUDIES,
        *(n for n in SECTIONS if n not in _PERFORMANCE + _PUBLISHED + _SWEEPS + _FIRST_STUDIES),
    ],
}


def write_pages(results: Results, first: Path) -> None:
    """``first`` is the file of the performance page."""
    tables = {
        "summary": headlines.summary(results),
        "comparison": headlines.against_the_thesis(results),
        "thesis_size": headlines.thesis_size(results),
    }
    for page, names in PAGES.items():
        sections = render_sections({name: SECTIONS[name] for name in names}, results, first.parent)
        template = (TEMPLATES / page).read_text(encoding="utf-8")
        file = first if names is _PERFORMANCE else first.with_name(page)
        file.write_text(template.format(sections=sections, **tables), encoding="utf-8")
    if (readme := first.resolve().parent.parent / "README.md").is_file():
        write_readme(headlines.readme_table(results), readme)
