"""Code from somebody else runs only with leave."""

import json
from pathlib import Path

import pytest

import gpcforge
from gpcforge.ownership import file_digest
from gpcforge.spec.bundled import examples_folder
from gpcforge_cli.main import main

pytestmark = pytest.mark.usefixtures("unsafe")
IO = {"adc": {"span": [-2, 2]}, "pwm": {"span": [-2, 2]}, "safe": 0}


@pytest.fixture
def built(unsafe):
    changes = {"io": IO, "solver.method": "active-set", "controller.computation_delay": True}
    gpcforge.build(gpcforge.with_overrides("code-in-a-spec.toml", changes), board="none", out="built")


def plan_spec():
    script = (examples_folder() / "servo.py").read_text()
    Path("servo.py").write_text(f'{script}\nopen("ran.txt", "w").close()\n')
    Path("plan.toml").write_text((examples_folder() / "servo.toml").read_text())


@pytest.mark.parametrize(
    "command",
    [
        "simulate code-in-a-spec.toml --backend exact",
        "sweep code-in-a-spec.toml --backend exact --vary controller.move_weight=1",
        "plan plan.toml",
    ],
)
def test_a_specs_script_needs_leave(command, capsys):
    plan_spec()
    assert main(command.split()) == 2
    assert "--run-script" in capsys.readouterr().err and not Path("ran.txt").exists()
    assert main([*command.split(), "--run-script"]) == 0 and Path("ran.txt").exists()


def test_a_folders_script_needs_leave(built):
    for command in (
        "simulate built",
        "stream built --port virtual",
        "run built --port virtual",
        "virtual-board built",
    ):
        assert main(command.split()) == 2
    with pytest.raises(gpcforge.InputError, match="run_script=True"), gpcforge.virtual_board("built"):
        pass
    Path("rows.csv").write_text("y1\n0\n")
    assert main("stream built --port virtual --data rows.csv".split()) == 0
    assert not Path("ran.txt").exists()
    assert main("run built --port virtual --run-script".split()) == 0 and Path("ran.txt").exists()


def test_a_bundled_script_is_known_by_its_text_and_not_by_its_name():
    Path("buck.py").write_bytes((examples_folder() / "buck.py").read_bytes().replace(b"\n", b"\r\n"))
    Path("copy.toml").write_text((examples_folder() / "buck.toml").read_text())
    assert main("simulate copy.toml --backend exact".split()) == 0
    Path("buck.py").write_text(Path("buck.py").read_text() + "pass\n")
    assert main("simulate copy.toml --backend exact".split()) == 2


def test_a_sweep_runs_a_scripts_points_again_as_its_files_may_have_changed():
    code = 'class P:\n  def measure(self): return float(open("y.txt").read())\n  def advance(self, u): pass\n'
    spec = gpcforge.with_overrides(
        "code-in-a-spec.toml", {"scenario.code": f"{code}def plant(spec): return P()"}
    )
    for y in (0.25, 0.5):
        Path("y.txt").write_text(str(y))
        summary = gpcforge.sweep(
            spec, {"controller.move_weight": [1]}, backend="exact", run_script=True
        ).summary
        assert (summary["reused"], summary["points"][0]["tracking_error"]) == (0, pytest.approx(y))


@pytest.mark.parametrize(
    "line",
    [
        'initial $system("touch ran.txt");',
        '/*\\*/initial $c("puts(0);");',
        'import "DPI-C" function int system(string s);',
        '`include "other.v"',
    ],
)
def test_a_folders_verilog_may_call_nothing_on_the_host(built, line, capsys):
    manifest = json.loads(Path("built/manifest.json").read_text())
    file = Path("built", manifest["verilog"][0])
    file.write_text(file.read_text().replace("\nendmodule", f"\n{line}\nendmodule", 1))
    manifest["digests"][file.name] = file_digest(file)
    Path("built/manifest.json").write_text(json.dumps(manifest))
    assert main("simulate built --run-script".split()) == 2
    assert "would run on this machine" in capsys.readouterr().err
