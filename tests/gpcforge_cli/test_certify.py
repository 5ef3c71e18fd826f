import json
from dataclasses import replace

import pytest
from distributed import LocalCluster

from gpcforge.core.design import Design
from gpcforge.core.golden import GoldenModel
from gpcforge_cli import api
from gpcforge_cli.main import main

SMALL = {"controller.control_horizon": 1, "controller.prediction_horizon": 4, "solver.method": "active-set"}


def small(changes=None):
    return api.with_overrides("siso", SMALL | (changes or {}))


def run(folder, spec, *options):
    api.save_spec(spec, folder / "spec.toml")
    code = main(["certify", str(folder / "spec.toml"), "--out", str(folder / "out"), *options])
    return code, json.loads((folder / "out" / "certificate.json").read_text())


def test_the_witness_reaches_an_exact_count_on_the_rtl(tmp_path, capsys):
    code, certificate = run(tmp_path, small())
    assert (code, certificate["kind"], certificate["meets_sample_time"]) == (0, "exact", True)
    witness = certificate["witness"]
    assert (witness["backend"], witness["cycles"]) == ("rtl", certificate["cycles"])
    assert certificate["region"]["du"] == [[-0.05, 0.05]] and len(witness["primes"]) == 4
    assert f"{certificate['cycles']} cycles" in capsys.readouterr().out


def test_with_no_budget_the_certificate_is_sampled_and_says_why(tmp_path):
    result = api.certify(small(), out=tmp_path, budget=0, backend="amaranth")
    certificate, sampled = result.summary, result.summary["sampled"]
    assert certificate["kind"] == "sampled" and "budget of 0 s" in certificate["gave_up"]
    assert sampled["worst_cycles"] < certificate["cycles"] < 2 * sampled["worst_cycles"]
    assert (1 - sampled["level"]) ** sampled["samples"] == pytest.approx(1 - sampled["confidence"])
    assert "not a proof" in str(result)


@pytest.mark.parametrize("solver", ["active-set", "admm"])
def test_a_controller_without_limits_is_exact(tmp_path, solver):
    code, certificate = run(tmp_path, small({"limits.du": None}), "--solver", solver, "--backend", "model")
    assert (code, certificate["kind"], certificate["proof"]["method"]) == (0, "exact", "constant")


def test_a_missed_sample_time_is_written_and_exits_1(tmp_path, capsys):
    code, certificate = run(tmp_path, small({"sample_time": 4e-7}), "--backend", "model")
    assert (code, certificate["meets_sample_time"]) == (1, False)
    assert "the sample time is not met" in capsys.readouterr().err


def test_a_replay_that_differs_leaves_the_earlier_certificate(tmp_path, monkeypatch, capsys):
    _, earlier = run(tmp_path, small(), "--backend", "model")

    def stingy(design):
        output = replace(design.datapath.output, rate=design.datapath.output.rate // 2)
        return GoldenModel(replace(design, datapath=replace(design.datapath, output=output)))

    monkeypatch.setattr(Design, "golden_model", stingy)
    assert run(tmp_path, small(), "--backend", "model", "--budget", "0") == (1, earlier)
    assert "differ at sample" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        *({"budget": budget} for budget in (-1, float("nan"), "1")),
        *({"disturbance": size} for size in (0, -1, float("inf"), "1", True, [0.1, 0.1], [[0.1]], [])),
        {"backend": "exact"},
        {"jobs": 0},
    ],
)
def test_bad_options_are_refused(tmp_path, options):
    with pytest.raises(api.InputError, match="--budget|--disturbance|--jobs|cannot be replayed"):
        api.certify(small(), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_disturbance_is_stated_with_the_sample_rate(tmp_path, capsys):
    code, certificate = run(tmp_path, small(), "--backend", "model", "--disturbance", "0.04")
    assert (code, certificate["region"]["disturbance"]) == (0, [0.04]) and certificate["kind"] != "sampled"
    assert any("one-step prediction" in text for text in certificate["assumptions"])
    period = certificate["cycles"] + certificate["recovery_cycles"]
    assert (certificate["period_cycles"], certificate["highest_sample_rate"]) == (period, 50e6 / period)
    printed = capsys.readouterr().out
    assert "within 0.04 of its one-step prediction" in printed and f"Hz ({period} cycles)" in printed


def test_siso_is_proved_to_keep_a_megahertz(tmp_path):
    spec = api.with_overrides("siso", {"sample_time": 1e-6, "solver.method": "active-set"})
    code, certificate = run(tmp_path, spec, "--backend", "model")
    assert (code, certificate["kind"], certificate["meets_sample_time"]) == (0, "exact", True)
    assert certificate["highest_sample_rate"] > 1e6


@pytest.mark.slow
def test_a_cluster_proves_what_this_machine_does(tmp_path, monkeypatch):
    spec, found = small({"limits.u": [-0.5, 1], "controller.control_horizon": 2}), []
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        for options in (["--scheduler", cluster.scheduler_address], ["--jobs", "1"]):
            monkeypatch.setenv("GPCFORGE_CACHE", str(tmp_path / options[0]))
            found.append(run(tmp_path, spec, "--backend", "model", *options)[1])
        assert cluster.scheduler.n_tasks > 0
    assert found[0]["proof"] == found[1]["proof"] and found[0]["cycles"] == found[1]["cycles"]
    assert found[0]["proof"]["cells"] > 10


def test_admm_is_never_cut_off_at_half_a_megahertz(tmp_path):
    code, certificate = run(tmp_path, api.with_overrides("siso", {"sample_time": 2e-6}), "--backend", "model")
    assert (code, certificate["solver"], certificate["sampled"]["out_of_time"]) == (0, "admm", 0)
