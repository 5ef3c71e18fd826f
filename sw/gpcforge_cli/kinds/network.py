"""The commands on a network. Its agents only simulate; all else is for its central controller."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from gpcforge.controllers import precise_qp
from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.lowering import central_spec
from gpcforge.distributed.network import Network
from gpcforge.distributed.parse import parse_network as parse
from gpcforge.distributed.team import ClusterTeam, LocalTeam, MakeTeam
from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json
from gpcforge.progress import counted
from gpcforge.spec.messages import refusal
from gpcforge.traces import PLOT, SUMMARY, TRACE, WAVES
from gpcforge_cli.commands.build import build as build_central
from gpcforge_cli.commands.certify import certify as certify_central
from gpcforge_cli.commands.estimate import estimate as estimate_central
from gpcforge_cli.commands.simulate import simulate as simulate_central
from gpcforge_cli.results.network import NetworkRun
from gpcforge_cli.results.outcome import Outcome, with_messages
from gpcforge_cli.results.review import LoopReview
from gpcforge_cli.results.run import write_page
from gpcforge_cli.results.trace import trace_line
from gpcforge_cli.scheduler import connect
from gpcforge_sim.networks.loop import agents_loop, central_loop

__all__ = ["build", "certify", "estimate", "parse", "simulate"]


def simulate(network: Network, out: Path, *, scheduler: str | None = None, **of_core: Any) -> Outcome:
    """Run the agents or, given any option that concerns a core, the central controller."""
    if network.wants_core or any(of_core.values()):
        if scheduler is not None:
            raise InputError(
                "--scheduler runs a network's agents, but --backend, --solver and the core's other options "
                "run its central controller; give one or the other"
            )
        if network.scenario.supply:
            if of_core.get("backend") != "exact":
                problem = "a core's supply is fixed; use --backend exact or the agents, or remove this key"
                raise refusal(network.tables.source, "scenario.supply", problem)
            of_core["exact_loop"] = partial(central_loop, network)
        return simulate_central(central_spec(network, follows_supply=True), out, **of_core)

    try:
        central, unjudged = precise_qp(spec := central_spec(network)), None
        review = LoopReview(spec, central, None)
    except InputError as refused:
        central, review, unjudged = None, None, str(refused).removeprefix(f"{network.tables.source}: ")
    with ExitStack() as stack:
        make_team: MakeTeam = LocalTeam
        if scheduler is not None:
            make_team = partial(ClusterTeam, stack.enter_context(connect(scheduler)))
        agents = NetworkController(network, make_team)
        folder, run = stack.enter_context(staged_output(out, stale=[WAVES])), NetworkRun(network)
        with (folder / TRACE).open("w", newline="") as file:
            print(*run.columns, sep=",", file=file)
            samples = agents_loop(network, agents, central)
            for sample in counted(
                review.watched(samples) if review else samples, "Running the agents", network.scenario.steps
            ):
                print(trace_line(run.add(sample)), file=file)
        outcome = run.judge(agents, "local" if scheduler is None else "cluster", unjudged, out)
        if review:
            failures, warnings = review.verdict()
            outcome = with_messages(outcome, (*outcome.warnings, *warnings), (*failures, *outcome.failures))
        write_json(folder / SUMMARY, outcome.summary)
        run.plot(folder / TRACE, outcome.report[0], folder / PLOT)
        write_page(outcome, folder)
    return outcome


def build(network: Network, out: Path, **options: Any) -> Outcome:
    return build_central(central_spec(network), out, **options)


def estimate(network: Network, out: Path) -> Outcome:
    return estimate_central(central_spec(network), out)


def certify(network: Network, out: Path, **options: Any) -> Outcome:
    return certify_central(central_spec(network), out, **options)
