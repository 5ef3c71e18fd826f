"""The C driver, compiled strictly, around the Verilated wrapper."""

import ctypes
import json
import re
import shutil
import subprocess
from ctypes import byref, c_double, c_int, c_uint32, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from gpcforge.core.device import DeviceController, Move
from gpcforge.status import Status
from gpcforge.store.design_file import load_design
from gpcforge_hw.verilog import Verilog
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.verilator import compile_simulator

HERE = Path(__file__).parent
CC = ["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow", "-O2"]
OK, BUSY, INVALID, TIMEOUT, WRONG_DESIGN, NO_SAMPLE, HALF_LOADED = range(7)


class Device(ctypes.Structure):
    _fields_ = [("read", c_void_p), ("write", c_void_p), ("context", c_void_p), ("patience", c_uint32)]


def doubles(*parts):
    values = np.concatenate([np.atleast_1d(part) for part in parts])
    return (c_double * len(values))(*values)


@cache
def compiled(folder):
    """The folder's driver, and its manifest."""
    manifest = json.loads((folder / "manifest.json").read_text())
    library = folder.with_suffix(".so")
    subprocess.run([*CC, "-shared", "-fPIC", "-o", library, folder / f"{manifest['module']}.c"], check=True)
    return ctypes.CDLL(str(library)), manifest


@cache
def verilated(folder):
    manifest = compiled(folder)[1]
    harness = folder.with_suffix(".cpp")
    kind = "AXI" if manifest["bus"]["protocol"] == "axi4-lite" else "AVALON"
    harness.write_text(f"#define {kind}\n{(HERE / 'bus_harness.cpp').read_text()}")
    text = "".join((folder / name).read_text() for name in manifest["verilog"])
    library = ctypes.CDLL(
        str(compile_simulator(Verilog(text, manifest["bus"]["module"]), harness, link=["-shared"]))
    )
    library.bus_open.restype = c_void_p
    return library


class Driver:
    """The C functions as a ``Controller``. ``hardware`` is the folder whose Verilog they run."""

    def __init__(self, folder, hardware=None):
        self.library, self.manifest = compiled(folder)
        self.design, self.device = load_design(folder), Device()
        self.bus = verilated(hardware or folder)
        self.top = c_void_p(self.bus.bus_open())
        self.attached = self.call("attach", self.bus.bus_read, self.bus.bus_write, self.top)
        fields = [("u", c_double * self.design.spec.inputs), ("status", c_int)]
        fields += [("iterations", c_uint32), ("cycles", c_uint32)]
        self.move = type("Move", (ctypes.Structure,), {"_fields_": fields})()

    def call(self, name, *arguments):
        return getattr(self.library, f"{self.manifest['module']}_{name}")(byref(self.device), *arguments)

    def sample(self, y, w):
        limits = self.design.qp.signals.first_limit
        return doubles(y[:limits], w, y[limits:])

    def register(self, name):
        (found,) = (it for it in self.manifest["bus"]["registers"] if it["name"] == name)
        words = [self.bus.bus_read(self.top, found["offset"] + 4 * n) for n in range(found["words"])]
        return int.from_bytes(np.array(words, "<i4").tobytes(), "little", signed=True)

    def start(self, y, u):
        assert self.call("start", self.sample(y, [np.nan] * self.design.spec.outputs), doubles(u)) == OK

    def prime(self, w):
        assert self.call("prime", doubles(w)) == OK

    def step(self, y, w):
        assert self.call("step", self.sample(y, w), byref(self.move)) == OK
        return Move(np.array(self.move.u), Status(self.move.status), self.move.iterations, self.move.cycles)


def golden(design):
    return DeviceController(design.golden_model(), design.ports)


def outcome(move):
    return move.u.tolist(), move.status, move.iterations, move.cycles


def loop(design, controller):
    return [outcome(sample) for sample in closed_loop(design.spec, design.qp, controller)]


@pytest.fixture
def rig(built):
    return Driver(built("rig", "axi4-lite"))


@pytest.fixture
def tank(built):
    return Driver(built("tank", "avalon-mm"))


@pytest.mark.parametrize("name", ["rig", "tank"])
def test_it_closes_the_loop_with_the_golden_models_moves(name, request):
    driver = request.getfixturevalue(name)
    moves = loop(driver.design, driver)
    assert driver.attached == OK and moves == loop(driver.design, golden(driver.design))
    assert any(iterations for _, _, iterations, _ in moves)
    driver.call("reset")
    assert loop(driver.design, driver) == moves


def test_a_start_and_values_beyond_every_range(rig):
    model, rest, statuses = golden(rig.design), rig.design.qp.signals.y0, []
    assert rig.design.ports.output["u2"].width > 32
    for wild in (0, 1e300, -1e300, 40):
        y = rest + np.r_[0, 0.3, 0.1, np.zeros(len(rest) - 3)]
        for controller in (rig, model):
            controller.start(y, np.array([0.5, -0.6]))
        y[1] += wild
        move = rig.step(y, [1, -1])
        assert outcome(move) == outcome(model.step(y, np.array([1, -1])))
        statuses.append(move.status)
    assert statuses == [Status.OPTIMAL, *[Status.RANGE] * 3]


def test_it_rounds_as_python_does_and_a_limit_inwards(rig):
    rest, given = rig.design.qp.signals.y0, rig.design.ports.input
    for steps in (-2.5, -1.5, -0.5, -0.2, 0.2, 0.5, 1.5, 2.5, 2**32 + 0.5, -(2**32) - 0.7):
        y = rest.copy()
        y[2] = given["d1"].scale * steps
        y[-2:] = [given[name].decode(steps) for name in ("u1_low", "u1_high")]
        rig.step(y, [0, 0])
        assert rig.register("i_d1") == round(steps)
        assert (rig.register("i_u1_low"), rig.register("i_u1_high")) == (np.ceil(steps), np.floor(steps))


def test_what_is_not_a_number_is_not_sent(rig, tank):
    rest, model = rig.design.qp.signals.y0, golden(rig.design)
    for place, bad in [(1, np.inf), (2, np.nan), (3, -np.inf), (5, np.nan), (-1, np.nan)]:
        sample = rig.sample(rest + 0.25, [1, 1])
        sample[place] = bad
        assert rig.call("step", sample, byref(rig.move)) == INVALID
    assert rig.call("prime", doubles(0, np.nan)) == INVALID
    assert rig.call("start", rig.sample(rest, [0, 0]), doubles(np.inf, 0)) == INVALID
    assert rig.call("start", rig.sample(np.r_[0, np.nan, rest[2:]], [0, 0]), doubles(0, 0)) == INVALID
    assert tank.call("submit", doubles(np.nan, 0)) == INVALID  # it has no dropouts
    unsensed = np.r_[np.nan, rest[1:]]
    assert rig.register("i_w1") == 0 and outcome(rig.step(unsensed, [1, 1])) == outcome(
        model.step(rest, [1, 1])
    )


def test_a_move_is_collected_once_and_never_taken_for_a_later_one(tank):
    move, sample = byref(tank.move), doubles(0, 1)
    assert tank.call("collect", move) == NO_SAMPLE
    tank.call("interrupt", True)
    tank.device.patience = 1
    assert tank.call("step", sample, move) == TIMEOUT
    assert tank.call("collect", move) == BUSY and not tank.bus.bus_wait(tank.top, 0) and tank.move.u[0] == 0
    assert tank.bus.bus_wait(tank.top, tank.design.latency_bound)
    assert tank.call("step", doubles(0, -1), move) == BUSY
    assert tank.call("collect", move) == OK and not tank.bus.bus_wait(tank.top, 0)
    assert list(tank.move.u) == golden(tank.design).step([0], [1]).u.tolist()
    assert tank.call("collect", move) == NO_SAMPLE


def test_it_tells_other_hardware(built):
    assert Driver(built("tank", "avalon-mm"), built("rig", "axi4-lite")).attached == WRONG_DESIGN


def test_a_retuned_folders_driver_loads_its_parameters_and_the_history_stays(built, retuned):
    old = built("tank", "avalon-mm")
    driver, design = Driver(retuned, old), load_design(old)
    model = design.golden_model()
    controller = DeviceController(model, design.ports)
    words = (c_uint32 * len(driver.manifest["parameters"])).in_dll(driver.library, "tank_parameters")
    size = ctypes.c_size_t(len(words))
    assert outcome(driver.step([0], [0.1])) == outcome(controller.step([0], [0.1]))
    assert driver.call("load", words, ctypes.c_size_t(3)) == INVALID
    assert driver.call("load", (c_uint32 * len(words))(1 << 18), size) == INVALID
    assert driver.call("load", words, size) == OK
    model.load(driver.design)
    assert outcome(driver.step([0.02], [0.1])) == outcome(controller.step([0.02], [0.1]))

    driver.bus.bus_write(driver.top, 0x18, 5)  # a load that is cut short
    driver.bus.bus_wait(driver.top, design.recovery_cycles)
    assert driver.call("submit", doubles(0, 1)) == HALF_LOADED
    assert driver.call("load", words, size) == OK
    assert (
        loop(driver.design, driver)
        == loop(driver.design, golden(driver.design))
        != loop(design, golden(design))
    )


def test_a_program_names_the_members_and_reaches_registers_in_memory(built, tmp_path):
    folder = built("rig", "axi4-lite")
    design = load_design(folder)
    (tmp_path / "main.c").write_text(f"""
        #include <stdio.h>
        #include "rig.h"
        int main(void) {{
            static uint32_t registers[64] = {{{design.identity & 0xFFFFFFFF}u, {design.identity >> 32}u}};
            rig_device device;
            rig_sample sample = RIG_SAMPLE_AT_REST;
            sample.r[1] = 0.25;
            sample.u1_high = 1;
            if (rig_open(&device, (uintptr_t)registers) || rig_submit(&device, &sample)) return 1;
            for (int n = 0; n < 64; n++) printf("%lu ", (unsigned long)registers[n]);
            return 0;
        }}\n""")
    subprocess.run([*CC, "-I", folder, "main.c", folder / "rig.c", "-o", "main"], cwd=tmp_path, check=True)
    memory = np.array(subprocess.check_output(tmp_path / "main").split(), dtype="<u4").tobytes()
    wanted = {
        "y2": 0.5,
        "d1": 0,
        "r1": 0.1,
        "r2": 0.25,
        "w1": 0.2,
        "u1_low": -0.9,
        "u1_high": 1,
    }
    registers = {
        it.get("field"): it for it in compiled(folder)[1]["bus"]["registers"] if it["access"] == "rw"
    }
    for name, value in wanted.items():
        it = registers[name]
        integer = int.from_bytes(memory[it["offset"] :][: 4 * it["words"]], "little", signed=True)
        assert it["zero"] + it["scale"] * integer == pytest.approx(value, abs=it["scale"]), name


def test_the_manuals_programs_compile_and_the_driver_calls_no_library(built, tmp_path):
    for ending in ".h", ".c":
        shutil.copy(built("tank", "avalon-mm") / f"tank{ending}", tmp_path)
    page = (HERE.parents[2] / "docs/processor.md").read_text()
    code = "".join(re.findall(r"^```c\n(.*?)^```$", page, re.MULTILINE | re.DOTALL))
    (tmp_path / "main.c").write_text(code.replace("siso", "tank").replace("SISO", "TANK"))
    subprocess.run(
        [*CC, "-ffreestanding", "-fno-stack-protector", "-c", "main.c", "tank.c"], cwd=tmp_path, check=True
    )
    assert "tank_step" in code.replace("siso", "tank")
    assert not subprocess.check_output(["nm", "--undefined-only", "tank.o"], cwd=tmp_path)
