"""``report.html``: a run's plot and figures in one file that needs no network and no script."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from gpcforge.fixed.resources import COMMON, LABELS, Resources
from gpcforge.spec import Spec
from gpcforge.spec.labels import caption
from gpcforge_cli.results.bode import bode_plot
from gpcforge_cli.results.margins import figure
from gpcforge_cli.results.outcome import Outcome
from gpcforge_cli.results.tuning import seconds

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 1000px; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.6em 0 .4em }
img { max-width: 100% } pre, .table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .8em; border-bottom: 1px solid #d8dee4; text-align: left; vertical-align: top }
.passed, .warning, .failure { padding: .5em .8em; border-left: 4px solid }
.passed { background: #e6f6ea; border-color: #1a7f37 }
.warning { background: #fff6d6; border-color: #b58100 }
.failure { background: #ffebe9; border-color: #cf222e }
"""
_WORDS = {
    "measurement": "measurements and setpoints",
    "state": "predictor state",
    "operand": "solver operands",
    "level": "constraint values",
    "tableau": "entries of the pivots' tableau",
    "coefficient": "solver coefficients",
    "fraction": "of those, after the point",
    "guard": "guard bits under the stopping threshold",
    "input": "inputs",
}
_LISTED_POLES = 6
_NOISE = "<h2>Noise gain</h2>\n<p>The RMS of each input, for white noise with an RMS of 1 on each output.</p>"


def render_page(outcome: Outcome, plot: bytes, spec: Spec | None) -> str:
    """``spec`` is given for a controller's run, which has a loop to describe."""
    summary, (title, *lines) = outcome.summary, outcome.report
    printed = "\n".join(line.removeprefix("  ") for line in lines)
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>",
        *_messages(outcome),
        f"<pre>{escape(printed)}</pre>",
        "<h2>Signals</h2>",
        _image("The run against time", plot),
    ]
    if spec:
        parts += _tuning(spec, summary) + _stability(spec, summary["loops"])
    if "facts" in summary:
        words = [(_WORDS.get(name, name), bits) for name, bits in summary["facts"]["word_lengths"].items()]
        parts += ["<h2>Word lengths</h2>", _table(["word", "bits"], words)]
    if "predicted_resources" in summary:
        parts += _resources(Resources(**summary["predicted_resources"]), summary["capacity"])
    return "\n".join([*parts, "</html>\n"])


def _messages(outcome: Outcome) -> list[str]:
    messages = [("failure", text) for text in outcome.failures]
    messages += [("warning", text) for text in outcome.warnings]
    if not outcome.failures and "facts" in outcome.summary:
        messages.append(("passed", "every move met the tolerance and the sample time."))
    elif not outcome.failures and "iteration_cap" in outcome.summary:
        messages.append(("passed", "every move met the tolerance."))
    return [f'<p class="{kind}"><b>{kind.capitalize()}:</b> {escape(text)}</p>' for kind, text in messages]


def _image(description: str, png: bytes) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{b64encode(png).decode()}">'


def _tuning(spec: Spec, summary: dict[str, Any]) -> list[str]:
    steps = [
        [
            caption(spec, step["output"]),
            f"{step['at'] * spec.sample_time:.4g} s",
            f"{step['before']:.4g} to {step['after']:.4g}",
            seconds(step["rise_time"]),
            f"{step['overshoot']:.1%}",
            seconds(step["settling_time"]),
        ]
        for step in summary["step_responses"]
    ]
    effort = [
        [caption(spec, entry["input"]), *(figure(entry[key]) for key in ("travel", "rms", "largest"))]
        for entry in summary["move_effort"]
    ]
    header = ["output", "at", "step", "rise time", "overshoot", "settling time"]
    bode = bode_plot(summary["frequency_response"], [name for name, *_ in effort])
    return [
        *(["<h2>Step responses</h2>", _table(header, steps)] if steps else []),
        "<h2>Move effort</h2>",
        _table(["input", "travel", "RMS move", "largest move"], effort),
        "<h2>Frequency response</h2>\n<p>Of the loop that ran, broken at each input in turn.</p>",
        _image("The loop gain against frequency", bode),
    ]


def _stability(spec: Spec, loops: list[dict[str, Any]]) -> list[str]:
    margins, poles, sample_time = [], [], spec.sample_time
    outputs, gains = [caption(spec, f"y{n + 1}") for n in range(spec.outputs)], loops[-1]["noise_gain"] or ()
    noise = [[caption(spec, f"u{n}"), *map(figure, row)] for n, row in enumerate(gains, 1)]
    for loop in loops:
        which = [loop["plant"], "quantised" if loop["quantised"] else "exact"]
        for number, margin in enumerate(loop["margins"], 1):
            gain = f"{figure(margin['gain_down'])} to {figure(margin['gain_up'])}"
            others = margin["phase_degrees"], margin["delay_samples"], margin["delay_samples"] * sample_time
            margins.append([*which, caption(spec, f"u{number}"), gain, *map(figure, others)])
        if not loop["stable"]:
            margins.append([*which, "all", "unstable", "–", "–", "–"])
        upper = [f"{x:.5g} ± {y:.5g}j" if y else f"{x:.5g}" for x, y in loop["poles"] if y >= 0]
        more = ["…"] if len(upper) > _LISTED_POLES or not loop["all_poles"] else []
        radius = "not found" if loop["radius"] is None else f"{loop['radius']:.7g}"
        poles.append([*which, radius, ", ".join(upper[:_LISTED_POLES] + more)])
    which = ["plant", "coefficients"]
    return [
        "<h2>Margins</h2>\n<p>With no limit active, at each input in turn, with the other loops closed.</p>",
        _table([*which, "input", "gain factor", "phase (°)", "delay (samples)", "delay (s)"], margins),
        *([_NOISE, _table(["input", *outputs], noise)] if noise else []),
        "<h2>Poles</h2>",
        _table([*which, "largest |z|", "slowest first"], poles),
    ]


def _resources(size: Resources, limits: dict[str, int]) -> list[str]:
    rows = []
    for key, label in LABELS.items():
        used, room = getattr(size, key), limits.get(key)
        if room:
            rows.append([label, f"{used:,}", f"{room:,}", f"{used / room:.0%}"])
        elif key in COMMON:
            rows.append([label, f"{used:,}", "not stated" if room is None else "0", ""])
    return [
        "<h2>Resources</h2>",
        "<p>Predicted before synthesis; <code>gpcforge estimate</code> measures them.</p>",
        _table(["resource", "predicted", "room on the device", "share"], rows),
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", cells) for cells in rows)
    return f'<div class="table"><table>\n{line("th", header)}{body}</table></div>'
