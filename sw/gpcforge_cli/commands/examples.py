"""``gpcforge examples``: list the bundled specs."""

from gpcforge.spec.bundled import all_example_names, example_summary, examples_folder
from gpcforge_cli.results.outcome import Outcome


def examples() -> Outcome:
    summaries = {name: example_summary(name) for name in all_example_names()}
    width = max(map(len, summaries))
    report = (
        "Bundled examples; give a name in place of a spec file:",
        *(f"  {name:<{width}}  {summary}" for name, summary in summaries.items()),
    )
    return Outcome(examples_folder(), {"examples": summaries}, report)
