"""The manual's timing diagrams are what the RTL does, cycle by cycle."""

import json
import re
from pathlib import Path

import numpy as np

from gpcforge.core.golden import GoldenModel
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
    for signal in (row for row in drawn["signal"] if "wave" in row):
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
        # The text beside it: an answer that outwaits the recovery.
        for drive in (
            Drive(i_valid=1),
            Drive(design.latency_bound + design.recovery_cycles),
            Drive(o_ready=1),
        ):
            run(drive)
        assert run(Drive(1000, Until.READY)).edges == 2
    assert (ready, valid) == (waves["i__ready"], waves["o__valid"])
    accepted, answered = waves["i__valid"].index("1"), valid.index("1")
    assert f"a<->b latency: {answered - accepted} cycles" in arrows
    assert sum(edges[answered : ready.index(GAP) + 1]) - 1 <= design.recovery_cycles


def sample_that_takes(design, iterations):
    given, answer = design.ports.input, design.ports.output
    payloads = (given.pack({"y1": given["y1"].encode(y)}) for y in np.linspace(0, 0.02, 2000))
    return next(
        payload
        for payload in payloads
        if answer.unpack(GoldenModel(design).exchange(payload)[0])["iterations"] == iterations
    )


def states_in(vcd, cycles, period):
    """The state of the solver's machine just before each rising edge."""
    text = vcd.read_text()
    (code,) = set(re.findall(r"\$var string \d+ (\S+) admm_state", text))
    now, changes = 0, []
    for time, state in re.findall(rf"^#(\d+)$|^s(\w+)/\d+ {re.escape(code)}$", text, re.MULTILINE):
        now = int(time or now)
        changes += [(now, state)] if state else []
    return [[state for time, state in changes if time <= cycle * period][-1] for cycle in range(cycles)]


def test_an_iteration(tmp_path):
    (waves, arrows), design = diagram("solvers.md"), siso("admm")
    payload = sample_that_takes(design, 2)
    with amaranth_simulator(Core(design), clock=50e6, vcd=tmp_path / "waves.vcd") as run:
        valid = [
            str(run(Drive(i_valid=int(offered), i_payload=payload, o_ready=1)).o_valid)
            for offered in waves["i__valid"]
        ]
    assert valid == waves["o__valid"]
    assert states_in(tmp_path / "waves.vcd", len(valid), period=20_000_000) == waves["state"]  # femtoseconds
    engine = design.datapath.engine
    assert waves["product"].count("front") == engine.front.schedule.delay
    assert waves["product"].count("iteration 1") == engine.period
    assert arrows == [
        f"a<->b latency: {valid.index('1') - waves['i__valid'].index('1')} cycles",
        f"c<->d iteration: {engine.period} cycles",
    ]
