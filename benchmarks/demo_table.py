"""Print the worst cycles in some result folders of siso beside the published design's."""

import json
import sys
from pathlib import Path

from harness import thesis

PUBLISHED_CYCLES = min(thesis.CYCLES.values())


def main(folders: list[Path]) -> None:
    print(f"\n{'solver':<12}{'worst cycles':>12}{'published':>11}{'speed-up':>10}{'worst error':>13}  plot")
    for folder in folders:
        summary = json.loads((folder / "summary.json").read_text())
        cycles = summary["worst_cycles"]
        print(
            f"{summary['solver']:<12}{cycles:>12}{PUBLISHED_CYCLES:>11}{PUBLISHED_CYCLES / cycles:>9.1f}x"
            f"{summary['worst_error']:>13.1e}  {folder / 'plot.png'}"
        )
    print("published: the thesis's quickest design, ADMM on far fewer multipliers; see docs/performance.md")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
