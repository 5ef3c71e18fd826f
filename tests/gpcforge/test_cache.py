import ctypes
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from gpcforge.cache import cached_folder, code_digest
from gpcforge.design.generate import generate
from gpcforge.scratch import scratch_folder
from gpcforge.store.design_file import load_design
from gpcforge_hw.system.switch import Debouncer
from gpcforge_hw.verilog import Verilog, convert, core_verilog
from gpcforge_sim.verilator import compile_simulator

DAMAGE = {
    "cut short": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "emptied": lambda file: file.write_bytes(b""),
    "altered": lambda file: file.write_bytes(file.read_bytes()[::-1]),
    "missing": lambda file: file.unlink(),
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPCFORGE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def two_files(folder):
    (folder / "a").write_text("first")
    (folder / "b").write_text("second")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_any_file_of_an_entry_has_it_made_again(cache, damage):
    entry = cached_folder("kind", "key", two_files)
    whole = contents(entry)
    for name in whole:
        DAMAGE[damage](entry / name)
        assert contents(cached_folder("kind", "key", two_files)) == whole
    assert cached_folder("kind", "key", lambda _: pytest.fail("a whole entry was made again")) == entry
    assert os.listdir(cache / "kind") == ["key"]


def test_an_entry_under_another_key_is_not_trusted(cache):
    cached_folder("kind", "other", two_files).rename(cache / "kind" / "key")
    assert (cached_folder("kind", "key", lambda folder: (folder / "c").touch()) / "c").exists()


def test_the_first_of_two_parallel_runs_keeps_its_entry(cache):
    def overtaken(folder):
        cached_folder("kind", "key", two_files)
        (folder / "a").write_text("late")

    assert (cached_folder("kind", "key", overtaken) / "a").read_text() == "first"


def test_a_truncated_design_and_its_verilog_are_made_again(cache, tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).parents[1] / "release/0.1.0/builds.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    # A stored build stands in for the slow steps.
    design, whole = load_design(tmp_path / "table"), Verilog((tmp_path / "table/tank.v").read_text(), "tank")
    monkeypatch.setattr("gpcforge.design.generate.make", lambda spec, **options: design)
    monkeypatch.setattr("gpcforge_hw.verilog.make_core", lambda design: None)
    monkeypatch.setattr("gpcforge_hw.verilog.convert", lambda core, module: whole)
    spec = design.spec
    core_verilog(generate(spec))
    files = list(cache.glob("*/*/[!.]*"))
    assert len(files) == 2
    for file in files:
        DAMAGE["cut short"](file)
    assert core_verilog(generate(spec)) == whole


def test_a_truncated_simulator_is_compiled_again(tmp_path):
    harness = tmp_path / "harness.cpp"
    harness.write_text('double sc_time_stamp() { return 0; }\nextern "C" int answer() { return 42; }\n')
    verilog = Verilog("module one(output o); assign o = 1; endmodule\n", "one")
    DAMAGE["cut short"](compile_simulator(verilog, harness, link=["-shared"]))
    assert ctypes.CDLL(str(compile_simulator(verilog, harness, link=["-shared"]))).answer() == 42


def test_scratch_folders_are_cleared_once_their_run_is_dead_and_not_before(tmp_path):
    program = (
        "import pathlib, sys; from gpcforge.scratch import scratch_folder\n"
        "with scratch_folder(pathlib.Path(sys.argv[1])) as work: print(work, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path], **pipes) as child:
        work = child.stdout.readline().strip()
        for path in tmp_path.rglob("*"):
            os.utime(path, (0, 0))
        with scratch_folder(tmp_path):
            assert os.path.isdir(work)
        child.kill()
    with scratch_folder(tmp_path):
        assert not os.path.exists(work)
    assert not os.listdir(tmp_path)


def test_a_scratch_folder_without_a_lock_is_cleared_when_it_is_old(tmp_path):
    for name in (".gpcforge-k3_x09ab", ".gpcforge-notes"):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (0, 0))
    (tmp_path / ".gpcforge-zz81m_0q").mkdir()
    with scratch_folder(tmp_path):
        pass
    assert sorted(os.listdir(tmp_path)) == [".gpcforge-notes", ".gpcforge-zz81m_0q"]


def test_the_key_of_a_result_covers_every_source_file(tmp_path, monkeypatch):
    (tmp_path / "worst_case").mkdir()
    (tmp_path / "worst_case" / "sampling.py").write_text("MARGIN = 0.1")
    monkeypatch.setattr("gpcforge.__path__", [str(tmp_path)])
    before = code_digest.__wrapped__()
    (tmp_path / "worst_case" / "sampling.py").write_text("MARGIN = 0.2")
    assert code_digest.__wrapped__() != before


@pytest.mark.skipif(sys.platform == "win32", reason="the other Yosys is a shell script")
def test_a_yosys_on_the_path_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "yosys").write_text("#!/bin/sh\necho 'Yosys 0.99 (git sha1 0)'\n")
    (tmp_path / "yosys").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert "module switch" in convert(Debouncer(cycles=2), "switch").text
    assert "AMARANTH_USE_YOSYS" not in os.environ
