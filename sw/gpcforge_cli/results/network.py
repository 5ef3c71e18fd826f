"""A run of a network's agents beside independent controllers: its columns, its verdict and its plot."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpcforge.arrays import Floats
from gpcforge.distributed.checks import network_warnings
from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.network import Network
from gpcforge.distributed.supply import supply_levels
from gpcforge.spec.values import per_channel
from gpcforge.status import Status
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.results.panels import Panel, plot_panels
from gpcforge_cli.results.trace import read_outline
from gpcforge_cli.results.verdict import status_failure
from gpcforge_sim.loop.closed import Sample
from gpcforge_sim.loop.tally import Tally
from gpcforge_sim.networks.loop import independent_loop

_MOST_LINES = 6  # in a panel, spread evenly over the channels


class NetworkRun:
    """Gathers and judges a network's run, a sample at a time.

    Members
    -------
    columns : of the trace.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._tally = network, Tally(network.tolerance)
        self._independent = independent_loop(network)
        counts = {"w": network.outputs, "y": network.outputs, "u": network.inputs, "du": network.inputs}
        self._names = {letter: [f"{letter}{n + 1}" for n in range(count)] for letter, count in counts.items()}
        self._alone = [f"{name}_independent" for letter in "yu" for name in self._names[letter]]
        signals = [name for names in self._names.values() for name in names]
        supply = ["drawn", *["supply"] * bool(network.scenario.supply)] if network.tables.supply else []
        self.columns = [
            "k",
            "t",
            *signals,
            "iterations",
            "cycles",
            "status",
            "lost_agents",
            *supply,
            *self._alone,
        ]
        specs = [node.spec for node in network.nodes]
        self._weights = np.concatenate([per_channel(it.controller.output_weight, it.outputs) for it in specs])
        self._tracking, self._supply = np.zeros(2), supply_levels(network)
        self._exchanges = 0
        self._first_infeasible: int | None = None
        self._first_loss: int | None = None

    def add(self, sample: Sample) -> Sample:
        """Count a sample, and return it with the rest of its columns."""
        self._tally.add(sample)
        y, u = next(self._independent)
        self._tracking += (np.array([sample.y, y]) - sample.w) ** 2 @ self._weights
        self._exchanges += sample.iterations
        if sample.status == Status.INFEASIBLE and self._first_infeasible is None:
            self._first_infeasible = sample.k
        if sample.others["lost_agents"] and self._first_loss is None:
            self._first_loss = sample.k
        others = dict(sample.others)
        if self._network.tables.supply:
            others["drawn"] = float(sample.u @ [node.draw for node in self._network.nodes])
        if self._network.scenario.supply:
            others["supply"] = float(self._supply[sample.k])
        return replace(sample, others=others | dict(zip(self._alone, np.r_[y, u].tolist(), strict=True)))

    def judge(self, agents: NetworkController, place: str, unjudged: str | None, out: Path) -> Outcome:
        """``unjudged`` says why there was no central QP to compare the moves with."""
        network, tally = self._network, self._tally
        together, alone = (float(cost) if np.isfinite(cost) else None for cost in self._tracking)
        lost = sorted(number + 1 for number in agents.solver.lost)
        warnings = [f"no central QP judged the moves: {unjudged}"] if unjudged else []
        warnings += network_warnings(network)
        failures = self._failures(lost)
        summary: dict[str, Any] = {
            "name": network.name,
            "kind": "network",
            "backend": place,
            "multipliers": 0,
        }
        summary |= {"solver": f"distributed-{network.tables.agents.direction}", **tally.figures()}
        summary |= {"untrue_statuses": None if unjudged else tally.untrue}
        summary |= {"worst_error": None} if unjudged else {}
        summary |= {
            "sample_time": network.tables.sample_time,
            "agents": len(network.nodes),
            "colours": len(agents.solver.colours),
            "lost_agents": lost,
            "mean_iterations": self._exchanges / tally.samples,
            "operations": agents.operations,
            "tracking_cost": together,
            "independent_tracking_cost": alone,
            "warnings": warnings,
            "failures": failures,
        }
        tolerance = ", ".join(f"{value:g}" for value in dict.fromkeys(summary["tolerance"]))
        versus = "independent controllers " + ("diverge" if alone is None else f"reach {alone:.5g}")
        report = (
            f"{network.name}: {len(network.nodes)} {network.tables.agents.direction.title()} agents "
            + ("in one process" if place == "local" else "on a Dask cluster"),
            row("samples", ", ".join(f"{n} {status}" for status, n in summary["statuses"].items() if n)),
            row("exchanges", f"worst {tally.worst_iterations}, mean {summary['mean_iterations']:.1f}"),
            row(
                "worst error",
                "not judged" if unjudged else f"{tally.worst_error:.3g} (tolerance {tolerance})",
            ),
            row("tracking cost", f"{together:.5g}; {versus}"),
        )
        return Outcome(out, summary, report, tuple(warnings), tuple(failures))

    def _failures(self, lost: list[int]) -> list[str]:
        tally, failures = self._tally, []
        if lost:
            failures.append(
                f"lost the agent of node {', '.join(map(str, lost))}, from sample {self._first_loss} on. "
                "Its plan was held, so the moves kept their limits, with status capped. "
                "Check the cluster's workers."
            )
        elif first := tally.first_miss:
            advice = (
                "Raise agents.max_exchanges or agents.shrink, use Newton agents, or loosen the tolerance."
            )
            failures.append(
                f"{tally.misses} of {tally.samples} moves missed the tolerance, with errors up to "
                f"{tally.worst_error:.3g}; the first is at sample {first.k}, with status "
                f"{first.status.name.lower()}. {advice}"
            )
        if not lost:
            failures += status_failure(tally, "Use Newton agents, or the central controller.")
        if self._first_infeasible is not None:
            failures.append(
                f"the network was infeasible at {tally.statuses[Status.INFEASIBLE]} samples, from sample "
                f"{self._first_infeasible}: no plan lay inside every limit. The inputs kept theirs. "
                "Widen limits.y, or give the inputs more room, such as quicker rates for a supply that falls."
            )
        return failures

    def plot(self, trace: Path, title: str, path: Path) -> None:
        outline, panels = read_outline(trace, self._tally.samples), []
        for letter, label in (("y", "outputs"), ("u", "inputs")):
            every = self._names[letter]
            names = [
                every[n] for n in np.unique(np.linspace(0, len(every) - 1, _MOST_LINES).round().astype(int))
            ]
            setpoints = [outline[f"w{name[1:]}"] for name in names if letter == "y"]
            draw = partial(_draw_setpoints, t=outline["t"], setpoints=setpoints, like=letter)
            panels.append(Panel(f"{label}, agents", tuple(names), draw))
            panels.append(Panel(f"{label}, independent", tuple(f"{it}_independent" for it in names), draw))
        if self._network.scenario.supply:
            panels.append(Panel("supply", ("drawn", "supply")))
        elif supply := self._network.tables.supply:
            panels.append(Panel("supply", ("drawn",), partial(_draw_limit, limit=supply.max)))
        panels.append(Panel("exchanges", ("iterations",)))
        plot_panels(outline, panels, title, path)


def _draw_setpoints(axis: Axes, t: Floats, setpoints: list[Floats], like: str) -> None:
    """The two panels of a signal also share a scale, so that they compare by eye."""
    for index, setpoint in enumerate(setpoints):
        axis.step(t, setpoint, "k--", where="post", linewidth=1, label=None if index else "setpoint")
    twins = [other for other in axis.figure.axes if other.get_gid() == like]
    axis.set_gid(like)
    if twins and all(np.isfinite(line.get_ydata()).all() for line in axis.lines):
        axis.sharey(twins[0])
        axis.autoscale(axis="y")


def _draw_limit(axis: Axes, limit: float) -> None:
    axis.axhline(limit, linestyle=":", color="tab:red", label="limit")
