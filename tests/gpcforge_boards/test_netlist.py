import json
import tomllib

import pytest
import tomli_w
from testbed.netlist import check_netlist

from gpcforge.core.golden import GoldenModel
from gpcforge.errors import DesignError, InputError
from gpcforge.reading import load_spec, spec_to_toml
from gpcforge_boards.board import find_board
from gpcforge_cli.commands.build import build


@pytest.mark.slow
def test_the_netlist_gives_the_golden_models_moves(tmp_path, monkeypatch):
    small = tomllib.loads(spec_to_toml(load_spec("siso")))
    del small["limits"]
    small["hardware"] = {"baud": 6_250_000, "multipliers": 4}
    small["scenario"] = {"steps": 12, "reference": [{"at": 2, "value": 1.0}, {"at": 9, "value": -0.5}]}
    (tmp_path / "small.toml").write_text(tomli_w.dumps(small))
    out = build(load_spec(tmp_path / "small.toml"), tmp_path / "out", board="ulx3s", sources_only=True).folder
    with pytest.raises(InputError, match="no netlist"):
        next(check_netlist(out))

    netlist = find_board("ulx3s").flow.synthesise(out / "project")
    cells = {cell["type"] for cell in json.loads(netlist.read_text())["modules"]["top"]["cells"].values()}
    assert {"MULT18X18D", "DP16KD", "EHXPLLL"} <= cells
    assert len({sample.u[0] for sample in check_netlist(out)}) == 12

    monkeypatch.setattr(GoldenModel, "exchange", lambda self, payload: (0, 0))
    with pytest.raises(DesignError, match="the golden model's are"):
        next(check_netlist(out))
