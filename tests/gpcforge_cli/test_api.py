"""The API's functions that the manual's snippets do not reach."""

import pytest

from gpcforge_cli import api
from gpcforge_cli.main import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_build_load_and_stream():
    spec = api.make_spec(
        sample_time=1,
        plant={"num": [0.3], "den": [1, -0.7]},
        controller={"prediction_horizon": 3, "control_horizon": 1},
        limits={"du": [-0.2, 0.2]},
        ranges={"y": [-2, 2], "u": [-2, 2]},
        solver={"tolerance": 1e-2, "precondition": "cholesky"},
        scenario={"steps": 10, "reference": [{"at": 1, "value": 1}]},
    )
    first = api.build(spec, sources_only=True, loadable=True).folder
    with api.virtual_board(first) as port:
        second = api.load(str(first), api.with_overrides(spec, {"limits.du": [-0.15, 0.15]}), port).folder
        run = api.stream(str(second), port, out="run")
    assert run.trace["du"].max() == pytest.approx(0.15, abs=1e-3) and set(run.trace["status"]) == {"optimal"}
    with pytest.raises(api.InputError, match="no bitstream"):
        api.flash(str(first))


def test_init_and_examples_match_their_commands(tmp_path, capsys):
    api.init("mine.toml")
    assert main(["init"]) == main(["examples"]) == 0
    assert (tmp_path / "mine.toml").read_text() == (tmp_path / "controller.toml").read_text()
    listed = capsys.readouterr().out
    assert "siso" in api.examples() and all(name in listed for name in api.examples())


def test_what_is_no_spec_is_refused():
    with pytest.raises(api.InputError, match="make_spec"):
        api.estimate({"format": 1})
