"""Specs of kind network, through the commands."""

import json
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from distributed import Client, LocalCluster

from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.parse import parse_network
from gpcforge.distributed.sizes import network_bytes
from gpcforge.distributed.team import ClusterTeam
from gpcforge.reading.files import read_spec
from gpcforge_cli import api
from gpcforge_cli.main import main

COMMON = """
format = 1
kind = "network"
sample_time = 1
controller = { prediction_horizon = 5, control_horizon = 2 }
limits = { du = [-0.4, 0.4], u = [0, 2] }
ranges = { y = [-1, 3], u = [0, 2] }
solver = { tolerance = 1e-2 }
scenario = { steps = 10, reference = [{ at = 1, value = 1 }] }
"""
CHAIN = """
plant = { num = [0.3], den = [1, -0.7], u0 = 0.5, y0 = 0.5 }
node = [{ count = 3 }]
supply = { max = 2.1 }
"""
STATES = """
plant = { kind = "ss", a = [[0.6]], b = [[0.4]], c = [[1]], u0 = 0.5, y0 = 0.5 }
coupling = [
    { from_node = 1, to_node = 2, a = [[0.2]] },
    { from_node = 2, to_node = 3, b = [[0.1], [0]], c = [[0], [0.2]] },
    { from_node = 3, to_node = 1, b = [[0.1, -0.1]] },
]
[[node]]
count = 2
[[node]]
plant = { a = [[0.5, 0.1], [0, 0.7]], b = [[0.5, 0], [0, 0.3]], c = [[1, 0], [0, 1]] }
controller = { prediction_horizon = [6, 4], control_horizon = [1, 2], noise_filter = [1, -0.5] }
limits = { y = [0, 0.95], norm = [{ inputs = [1, 2], max = 1.3 }] }
"""
DELAYS = """
plant = { continuous = true, num = [1], den = [3, 1], u0 = 0.5, y0 = 0.5 }
node = [{ count = 2 }, { draw = 2, plant = { delay = 1.5 }, controller = { prediction_horizon = 7 } }]
coupling = [{ from_node = 3, to_node = 1, num = [0.3], den = [2, 1], delay = 1 }]
supply = { max = 3 }
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, **changes):
    """A dict is laid over its table, and None removes the key."""
    data = tomllib.loads(COMMON + text)
    for key, value in changes.items():
        data[key] = data.get(key, {}) | value if isinstance(value, dict) else value
    Path("net.toml").write_text(tomli_w.dumps({key: it for key, it in data.items() if it is not None}))
    return "net.toml"


def test_the_coolers_share_scarce_water_equally_and_independent_ones_starve():
    result = api.simulate("coolers")
    trace = result.trace
    assert not result.failures and set(trace["status"]) == {"optimal"}
    assert trace["u"][-1] == pytest.approx(9.6 / 4, abs=1e-3) and np.ptp(trace["u"], axis=1).max() < 1e-2
    assert trace["u"].sum(axis=1).max() < 9.6 and np.abs(trace["du"]).max() < 0.5
    assert (
        trace["u4_independent"][-1] == 0 and trace["u3_independent"][-1] < 0.8 * trace["u1_independent"][-1]
    )
    assert result.summary["tracking_cost"] < result.summary["independent_tracking_cost"] / 2
    assert all((result.folder / name).is_file() for name in ("plot.png", "summary.json", "report.html"))


@pytest.mark.parametrize(("text", "preview"), [(STATES, False), (DELAYS, True)], ids=["states", "delays"])
def test_coupled_agents_follow_the_central_controller(text, preview):
    upsets = {"noise": 0.002, "seed": 3, "disturbance": [{"at": 6, "input": -0.02}]}
    spec = write(text, controller={"preview": preview}, scenario=upsets)
    agents, central = api.simulate(spec), api.simulate(spec, backend="exact")
    assert not agents.failures and 0 < agents.summary["worst_error"] < 1e-2
    assert central.summary["solver"] == "exact"
    assert agents.trace["y"] == pytest.approx(central.trace["y"], abs=1e-2)


def test_a_solver_option_runs_the_central_core_which_keeps_the_supply():
    spec = write(CHAIN, controller={"control_horizon": 1})
    result = api.build(
        write(CHAIN, controller={"control_horizon": 1}, solver={"method": "admm"}), board="none"
    )
    assert (result.folder / result.summary["verilog"][0]).is_file()
    assert main(["simulate", spec, "--solver", "admm", "--backend", "model", "--out", "core"]) == 0
    trace = np.genfromtxt("core/trace.csv", delimiter=",", names=True)
    assert 2.09 < (trace["u1"] + trace["u2"] + trace["u3"]).max() <= 2.1
    assert json.loads(Path("core/summary.json").read_text())["worst_cycles"] > 0


def test_a_network_too_large_for_one_controller_runs_unjudged(capsys):
    spec = write(CHAIN, node=[{"count": 20}], supply={"max": 14}, scenario={"steps": 3})
    result = api.simulate(spec)
    assert result.trace["u"][-1] == pytest.approx(0.7, abs=1e-2)
    assert result.summary["worst_error"] is None and "no central QP" in result.warnings[0]
    assert main(["build", spec]) == 2 and "at most 16" in capsys.readouterr().err


@pytest.mark.parametrize(
    "changes",
    [
        {"node": [{"count": 1000}], "controller": {"prediction_horizon": 500, "control_horizon": 500}},
        {"node": [{"count": 1000}], "controller": {"prediction_horizon": 80, "control_horizon": 80}},
        {
            "node": [{"count": 1000}],
            "controller": {"prediction_horizon": 999},
            "limits": {"y": [0, 2]},
            "plant": {"delay": 400},
        },
    ],
    ids=["alone", "with neighbours", "dead time"],
)
def test_a_network_too_large_for_memory_is_refused_by_its_size(changes):
    with pytest.raises(api.InputError, match=r"net.toml: node: .*too large: 1,000 nodes .* [\d.]+ GB"):
        api.simulate(write(CHAIN, supply={"max": 900}, **changes))


def test_the_size_of_a_network_is_that_of_its_arrays():
    horizons = {"prediction_horizon": 30, "control_horizon": 20}
    network = parse_network(
        read_spec(write(CHAIN, node=[{"count": 30}], supply={"max": 20}, controller=horizons))
    )
    tracemalloc.start()
    try:
        agents = NetworkController(network)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert len(agents.solver.neighbours) == 30 and network_bytes(network) == pytest.approx(held, rel=0.25)


def test_keys_that_the_agents_do_not_follow_bring_warnings():
    spec = write(CHAIN, solver={"max_iterations": 9}, scenario={"steps": 1}, plant={"num": [0, 0, 0.3]})
    keys = [text.split(": ")[1] for text in api.simulate(spec).warnings]
    assert keys == ["plant.num", "scenario.reference[1].at", "solver.max_iterations"]
    assert [text.split(": ")[1] for text in api.simulate(spec, backend="exact").warnings] == keys[:2]


def test_output_limits_that_cannot_be_met_are_reported_and_the_inputs_keep_theirs():
    upset = {"disturbance": [{"at": 4, "output": [1.5, 0, 0]}]}
    result = api.simulate(write(CHAIN, limits={"y": [0, 1.2]}, scenario=upset))
    trace = result.trace
    assert trace["status"][4] == "infeasible" and "infeasible at" in result.failures[-1]
    assert trace["du"][4, 0] < -0.3 and np.abs(trace["du"]).max() < 0.4 and trace["u"].min() > 0


def test_a_cluster_gives_the_same_moves_and_survives_a_lost_agent(monkeypatch):
    spec = write(CHAIN, agents={"max_exchanges": 4, "shrink": 0.01}, scenario={"steps": 6})
    here = api.simulate(spec)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as workers:
        there = api.simulate(spec, scheduler=workers.scheduler_address)
        assert there.summary["backend"] == "cluster" and np.array_equal(there.trace["u"], here.trace["u"])

        ask, samples = ClusterTeam.ask, []

        def ask_after_a_death(team, method, requests):
            samples.extend([method] * (method == "pose"))
            if len(samples) == 3:  # in the middle of a solve, the second agent's worker dies
                samples.append("killed")
                answers = ask(team, method, requests)
                with Client(workers, set_as_default=False) as client:
                    victim = sorted(client.nthreads())[1]
                workers.sync(next(it for it in workers.workers.values() if it.worker_address == victim).close)
                return answers
            return ask(team, method, requests)

        monkeypatch.setattr(ClusterTeam, "ask", ask_after_a_death)
        hurt = api.simulate(spec, scheduler=workers.scheduler_address)
    trace = hurt.trace
    assert hurt.summary["lost_agents"] == [2] and "lost the agent of node 2" in hurt.failures[0]
    assert trace["lost_agents"][-1] == 1 and set(trace["status"][trace["lost_agents"] > 0]) == {"capped"}
    assert trace["u"].sum(axis=1).max() < 2.1 and np.abs(trace["du"]).max() < 0.4 and trace["u"].min() > 0


LINK = {"from_node": 1, "to_node": 2, "num": [0.1], "den": [1, -0.5]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"supply": None, "coupling": [LINK]}, "coupling: the network is disconnected: nothing joins node 3"),
        ({"supply": {"max": 1}}, "supply.max: the network is infeasible"),
        ({"limits": {"u": [0.8, 2]}}, "limits: the network is infeasible"),
        ({"limits": {"y": [2, 3]}}, "limits.y: the network is infeasible"),
        ({"limits": {"u": [0.5, 0.5]}}, "limits.u, for node[1]: a barrier needs room"),
        ({"node": [{}, {"plant": {"dealy": 1}}]}, "node[2].plant.dealy: unknown key; did you mean 'delay'"),
        ({"node": [{}, {"controller": {"control_horizon": 1}}]}, "control_horizon: nodes on a supply"),
        ({"node": [{}, {"plant": {"continuous": True}}]}, "plant.continuous: the nodes differ"),
        ({"node": [{"count": 600}] * 2}, "node: there are 1,200 nodes"),
        ({"node": []}, "node: there are 0 nodes"),
        ({"node": 3}, "node: this is a list of tables"),
        ({"node": [{"draw": 2}], "supply": None}, "node[1].draw: there is nothing to draw on"),
        ({"ranges": None}, "ranges.y, for node[1]: this key is missing"),
        ({"controller": {"kind": "dmc", "model_horizon": 30}}, "controller.kind, for node[1]"),
        ({"agents": {"shrink": 2}}, "agents.shrink: this is not allowed"),
        ({"agents": {"step": 2}}, "agents.step: unknown key; did you mean 'steps'"),
        ({"coupling": [LINK | {"to_node": 9}]}, "coupling[1].to_node: there is no such node"),
        ({"coupling": [LINK | {"a": [[1]]}]}, "coupling[1].a: the plants have kind"),
        ({"coupling": [LINK | {"delay": [[1, 2]]}]}, "coupling[1].delay: the table is 1 by 2"),
        ({"coupling": [LINK | {"den": [1]}]}, "coupling: with those into node 2, the plant has direct"),
        ({"coupling": [LINK, LINK]}, "coupling[2]: an earlier entry"),
        ({"solver": {"tolerance": [1, 1]}}, "solver.tolerance: the list has length 2"),
        (
            {"scenario": {"reference": [{"at": 0, "value": [1, 1]}]}},
            "reference[1].value: the list has length",
        ),
        ({"scenario": {"reference": [{"at": 0}]}}, "reference[1].value: this key is missing"),
    ],
)
def test_a_bad_network_is_refused(changes, words, capsys):
    assert main(["simulate", write(CHAIN, **changes), "--out", "out"]) == 2
    message = capsys.readouterr().err
    assert message.startswith("error: net.toml: ") and words in message
    assert not Path("out").exists()


@pytest.mark.parametrize("arguments", [["siso"], ["observer"], ["coolers", "--backend", "exact"]])
def test_only_agents_take_a_scheduler(arguments, capsys):
    assert main(["simulate", *arguments, "--scheduler", "unused"]) == 2
    assert "--scheduler runs" in capsys.readouterr().err


VARYING = """
plant = { num = [0.3], den = [1, -0.7], u0 = 0.5, y0 = 0.5 }
node = [{}, { true_plant = { num = [0.36] } }, { draw = 2, true_plant = { den = [1, -0.6] } }]
supply = { max = 3.6 }
"""


def varying(supply, nodes=VARYING):
    data = tomllib.loads(COMMON + nodes)
    data["scenario"] |= {"steps": 30, "supply": supply}
    data["solver"]["tolerance"] = 1e-3
    Path("varying.toml").write_text(tomli_w.dumps(data))
    return "varying.toml"


@pytest.mark.parametrize(("low", "short"), [(2.8, 0), (1.2, 1)])
def test_agents_follow_a_varying_supply_as_the_central_controller_does(tmp_path, monkeypatch, low, short):
    monkeypatch.chdir(tmp_path)
    file = varying([{"at": 20, "max": 5}, {"at": 10, "max": low}])
    assert main(["simulate", file, "--out", "agents"]) == short
    assert main(["simulate", file, "--backend", "exact", "--out", "central"]) == 0
    agents, central = (
        np.genfromtxt(f"{it}/trace.csv", delimiter=",", names=True, dtype=None)
        for it in ("agents", "central")
    )
    assert agents["supply"][[9, 10, 20]].tolist() == [3.6, low, 5] and agents["drawn"][-1] > 3.6
    assert np.sum(agents["drawn"] > agents["supply"]) == short == np.sum(agents["status"] == "infeasible")
    assert agents["u1"][-1] == pytest.approx(1, abs=0.02) and agents["u3"][-1] == pytest.approx(
        7 / 6, abs=0.02
    )
    for figure in (
        lambda run, n: np.sum((run[f"y{n}"] - run[f"w{n}"]) ** 2),
        lambda run, n: np.abs(run[f"du{n}"]).sum(),
    ):
        distributed, whole = (sum(figure(run, n) for n in "123") for run in (agents, central))
        assert distributed == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize(
    ("supply", "nodes", "options", "message"),
    [
        ([{"at": 1, "max": 3}], VARYING, "--backend model", "scenario.supply: a core's supply is fixed"),
        ([{"at": 1, "max": 3}], STATES, "", "scenario.supply: there is no supply"),
        ([{"at": 1, "max": 3}] * 2, VARYING, "", "scenario.supply[2].at: an earlier entry"),
        ([{"at": 1, "max": -3}], VARYING, "", "scenario.supply[1].max"),
        ([], VARYING.replace("num = [0.36]", "nom = 1"), "", "node[2].true_plant.nom"),
        (
            [],
            VARYING.replace("num = [0.36]", 'kind = "ss"'),
            "",
            "node[2].true_plant.kind: the real plant has",
        ),
    ],
)
def test_a_supply_or_a_true_plant_that_cannot_be_run_is_refused(
    tmp_path, monkeypatch, capsys, supply, nodes, options, message
):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", varying(supply, nodes), *options.split()]) == 2
    assert message in capsys.readouterr().err


def test_agents_whose_loop_is_unstable_fail(tmp_path):
    chain = CHAIN.replace("num = [0.3], den = [1, -0.7]", "num = [-0.5, 0.51], den = [1, -1.6, 0.64]")
    (tmp_path / "n.toml").write_text(COMMON + chain)
    assert "unstable" in api.simulate(tmp_path / "n.toml", out=tmp_path / "out").failures[0]
