"""Measure every figure of the manual, and write its pages of figures and the README's speed table."""

import argparse
import os
import sys
import time
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

from harness import results
from harness.section import CASES, EXAMPLES, METHODS, Options
from pages import PAGES, write_pages
from sections import SECTIONS
from sections.plants import USUAL_PLANTS
from stream import ROWS

from gpcforge.progress import note

ROOT = Path(__file__).resolve().parents[1]


def at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"give at least {least}")
        return int(text)

    return integer


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add, names = parser.add_argument, [*SECTIONS, *PAGES]
    add("--only", nargs="*", choices=names, metavar="NAME", help=f"sections or pages, of {', '.join(names)}")
    add("--cases", nargs="+", choices=EXAMPLES, default=CASES, metavar="CASE", help="examples to run")
    add("--solvers", nargs="+", choices=METHODS, default=METHODS, help="of cycles, statuses and routing")
    add("--plants", type=at_least(1), default=USUAL_PLANTS, help="random plants")
    add("--rows", type=at_least(100), default=ROWS, help="rows of the longest stream, and of the long run")
    add("--budgets", nargs="+", type=at_least(4), default=[4, 8, 16, 32, 64, 144], help="multiplier budgets")
    add("--factors", nargs="+", type=at_least(1), default=[1, 2, 5, 10], help="multiples of the horizons")
    add("--lipmwalk", type=Path, metavar="FOLDER", help="the walking-robot QPs")
    add("--workers", type=at_least(1), default=2, help="processes at once")
    add("--patience", type=at_least(1), default=1800, help="seconds after which a worker gives a job up")
    add("--results", type=Path, default=ROOT / "benchmarks/results.json", help="where results are kept")
    add(
        "--page",
        type=Path,
        default=ROOT / "docs/performance.md",
        help="the first page; the rest go beside it, and a README above it gets the speed table",
    )
    arguments = parser.parse_args()
    if arguments.lipmwalk and not arguments.lipmwalk.is_dir():
        parser.error(f"--lipmwalk: {arguments.lipmwalk} is not a folder")
    return arguments


def main() -> int:
    arguments = parse()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, which would fight for the cores
    options = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    for file in (options.results, arguments.page):
        file.parent.mkdir(parents=True, exist_ok=True)
    failures, asked = 0, SECTIONS if arguments.only is None else arguments.only
    try:
        for name in (section for each in asked for section in PAGES.get(each, [each])):
            started = time.monotonic()
            for key, row in SECTIONS[name].measure(options):
                results.save(options.results, name, key, row)
                failures += "error" in row
                note(f"{name} {key}: {row.get('error', 'saved')} ({time.monotonic() - started:.0f} s)")
    finally:
        write_pages(results.read(options.results), arguments.page)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
