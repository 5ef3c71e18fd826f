"""The manual's timing diagrams are what the RTL does, cycle by cycle."""

import json
import re
from pathlib import Path

from gpcforge.design.generate import generate
from gpcforge.reading import load_spec, with_overrides
from gpcforge_hw.cores.controller import Core
from gpcforge_sim.backends.pins import Drive, Until
from gpcforge_sim.backends.pysim import amaranth_simulator

DOCS = Path(__file__).parents[1] / "docs"
GAP = "|"


def diagram(page):
    """Each signal's level or label in each cycle, and the captions of the arrows."""
    (text,) = re.findall(r"```wavedrom\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    drawn, waves = json.loads(text), {}
    for signal in drawn["signal"]:
        labels, wave = iter(signal.get("data", ())), waves.setdefault(signal["name"], [])
        for mark in signal["wave"]:
            last = next((value for value in reversed(wave) if value != GAP), None)
            wave.append(next(labels) if mark == "=" else last if mark == "." else mark)
    return waves, drawn["edge"]


def siso(solver):
    return generate(with_overrides(load_spec("siso"), {"solver.method": solver}))


def test_the_handshake():
    (waves, arrows), design = diagram("ports.md"), siso("auto")
    ready, valid, edges = [], [], []
    with amaranth_simulator(Core(design), clock=50e6, vcd=None) as run:
        run(Drive(rst=1))
        for offered, taken in zip(waves["i__valid"], waves["o__ready"], strict=True):
            gap = offered == GAP
            seen = run(Drive(1000, Until.READY) if gap else Drive(i_valid=int(offered), o_ready=int(taken)))
            ready.append(GAP if gap else str(seen.i_ready))
            valid.append(GAP if gap else str(seen.o_valid))
            edges.append(seen.edges)
    assert (ready, valid) == (waves["i__ready"], waves["o__valid"])
    accepted, answered = waves["i__valid"].index("1"), valid.index("1")
    assert f"a~>b latency: {answered - accepted} cycles" in arrows
    assert sum(edges[answered : ready.index(GAP) + 1]) - 1 <= design.recovery_cycles
