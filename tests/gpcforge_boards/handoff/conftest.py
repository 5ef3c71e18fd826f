import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

import gpcforge
from gpcforge.design.retune import retune
from gpcforge.store.design_file import load_design
from gpcforge_boards.bare import write_retuned

HERE = Path(__file__).parent
TANK = HERE.parents[1] / "release/specs/tank.toml"


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder of ``rig``, which has every kind of field, or of ``tank``, which is loadable."""

    @cache
    def folder(name, bus):
        loadable = name == "tank"
        spec = gpcforge.with_overrides(TANK, {"solver.method": "admm"}) if loadable else HERE / "rig.toml"
        out = tmp_path_factory.mktemp(name)
        return gpcforge.build(spec, board="none", bus=bus, loadable=loadable, out=out).folder

    return folder


@pytest.fixture(scope="session")
def retuned(built, tmp_path_factory):
    """What ``load`` makes of the tank on Avalon-MM."""
    old, new = built("tank", "avalon-mm"), tmp_path_factory.mktemp("retuned")
    gentler = gpcforge.with_overrides(TANK, {"name": "gentler", "controller.move_weight": 1.0})
    write_retuned(old, retune(load_design(old), gentler), new)
    return new


@pytest.fixture(scope="session")
def icarus():
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed; the Debian package is iverilog")

    def run(folder, module, *sources):
        """What the folder's testbench prints."""
        program = folder / "bench.vvp"
        files = [f"{module}_tb.v", *(sources or [f"{module}.v"])]
        subprocess.run(
            ["iverilog", "-g2005", "-s", f"{module}_tb", "-o", program, *files], cwd=folder, check=True
        )
        return subprocess.check_output(["vvp", program], text=True, timeout=600)

    return run
