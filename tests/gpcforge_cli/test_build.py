"""``build`` and ``flash``, with stand-ins for Quartus and the programmers."""

import json
import shutil
import sys
from dataclasses import replace

import pytest

from gpcforge.design.generate import generate
from gpcforge.errors import DesignError, InputError, ToolError
from gpcforge.ownership import RECORD
from gpcforge.reading import load_spec
from gpcforge.store.design_file import load_design
from gpcforge_boards import board_names
from gpcforge_boards.bare import write_retuned
from gpcforge_cli.commands import build as command
from gpcforge_cli.commands.build import build
from gpcforge_cli.commands.flash import flash

# Laid out as Quartus Prime Lite 17.0 writes them for this device.
FIT = """\
Fitter Status : Successful - Mon Jan 05 10:00:00 2026
Family : MAX 10
Device : 10M50DAF484C7G
Total logic elements : 17,204 / 49,760 ( 35 % )
    Total combinational functions : 15,990 / 49,760 ( 32 % )
    Dedicated logic registers : 6,512 / 49,760 ( 13 % )
Total registers : 6512
Total memory bits : 9,216 / 1,677,312 ( < 1 % )
Embedded Multiplier 9-bit elements : 258 / 288 ( 90 % )
"""
TIMING = """\
------------------------------------------------------------
TimeQuest Timing Analyzer Summary
------------------------------------------------------------

Type  : Slow 1200mV 85C Model Setup 'clk50_0__io'
Slack : {setup}
TNS   : 0.000

Type  : Fast 1200mV 0C Model Hold 'clk50_0__io'
Slack : {hold}
TNS   : 0.000
"""
QUARTUS = {
    "quartus_map": {},
    "quartus_fit": {"top.fit.summary": FIT},
    "quartus_sta": {"top.sta.summary": TIMING.format(setup="2.125", hold="0.144")},
    "quartus_asm": {"top.sof": "sof", "top.pof": "pof"},
    "quartus_cpf": {"top.svf": "svf"},
}


class Tools:
    """A folder of programs that record their calls and write given files."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True)

    def add(self, name, files=None, error=None):
        (self.folder / name).write_text(
            f"#!{sys.executable} -S\nimport sys\n"
            f"print({name!r}, *sys.argv[1:], file=open({str(self.folder / 'calls')!r}, 'a'))\n"
            f"for name, text in {files or {}!r}.items(): open(name, 'w').write(text)\n"
            f"sys.exit({error!r})\n"
        )
        (self.folder / name).chmod(0o755)

    def add_quartus(self):
        for name, files in QUARTUS.items():
            self.add(name, files)

    def calls(self):
        return (self.folder / "calls").read_text().splitlines()


@pytest.fixture(scope="module")
def spec():
    return load_spec("siso").model_copy(update={"name": 'top"; [exit] $x ../{'})


@pytest.fixture(scope="module")
def sources(spec, tmp_path_factory):
    return build(spec, tmp_path_factory.mktemp("sources"), sources_only=True)


@pytest.fixture
def tools(tmp_path, sources, monkeypatch):
    """No real tool can be found, and the project's sources are generated only once."""
    tools = Tools(tmp_path / "quartus" / "bin")
    monkeypatch.setenv("PATH", str(tools.folder))
    monkeypatch.delenv("QUARTUS_ROOTDIR", raising=False)
    project = sources.folder / "project"
    monkeypatch.setattr(
        command, "write_project", lambda design, board, to, loop: shutil.copytree(project, to)
    )
    return tools


@pytest.fixture
def built(spec, tools, tmp_path):
    tools.add_quartus()
    return build(spec, tmp_path / "out; @1")


def edit_manifest(folder, **changes):
    file = folder / "manifest.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


def test_sources_only_writes_a_project_that_never_holds_the_name(spec, sources):
    manifest = json.loads((sources.folder / "manifest.json").read_text())
    assert sources.failures == () and manifest["name"] == spec.name
    assert manifest["design_id"] == f"{load_design(sources.folder).identity:016x}"
    keys = ("board", "clock", "baud", "loadable", "parameters")
    assert [manifest[key] for key in keys] == ["de10-lite", 50e6, 1_000_000, False, []]
    project = {file.name: file.read_text() for file in (sources.folder / "project").iterdir()}
    assert project.keys() == {"top.v", "top.qpf", "top.qsf", "top.sdc", "top.srf"}
    assert not any("[exit]" in text or ".py" in text for text in project.values())


def test_without_quartus_the_project_is_written_and_the_build_fails(spec, tools, tmp_path):
    (failure,) = build(spec, tmp_path / "out").failures
    assert "Install Quartus Prime Lite" in failure and (tmp_path / "out/project/top.qpf").is_file()
    with pytest.raises(InputError, match="no bitstream"):
        flash(tmp_path / "out")


def test_quartus_runs_and_its_reports_are_read(built, tools):
    assert tools.calls() == [
        *(f"quartus_{step} --rev=top top" for step in ("map", "fit", "sta", "asm")),
        "quartus_cpf -c -q 12.0MHz -g 3.3 -n p top.sof top.svf",
    ]
    assert built.failures == ()
    assert built.summary["timing"] == {"setup_slack_ns": 2.125, "worst_slack_ns": 0.144}
    assert built.summary["resources"] == {
        "logic elements": (17_204, 49_760),
        "registers": (6512, 49_760),
        "memory bits": (9216, 1_677_312),
        "9-bit multipliers": (258, 288),
    }


def test_quartus_is_found_by_its_root_folder(spec, tools, tmp_path, monkeypatch):
    tools.add_quartus()
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("QUARTUS_ROOTDIR", str(tools.folder.parent))
    assert build(spec, tmp_path / "out").failures == ()


@pytest.mark.parametrize(
    ("setup", "hold", "check"), [("-0.012", "0.144", "Setup"), ("2.0", "-0.012", "Hold")]
)
def test_negative_slack_fails_with_no_bitstream(spec, tools, tmp_path, setup, hold, check):
    tools.add_quartus()
    tools.add("quartus_sta", {"top.sta.summary": TIMING.format(setup=setup, hold=hold)})
    (failure,) = build(spec, tmp_path / "out").failures
    assert "0.012 ns" in failure and check in failure
    assert not list(tmp_path.glob("out/project/top.?of"))
    (tmp_path / "out/project/top.sof").touch()  # as Quartus's window would
    with pytest.raises(DesignError, match="misses timing"):
        flash(tmp_path / "out")


def files(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("tool", "written", "error", "message"),
    [
        ("quartus_fit", {"top.fit.rpt": "why"}, "Error (171000): Can't fit", "quartus_fit failed.*Can't fit"),
        ("quartus_fit", {"top.fit.summary": FIT.replace("Successful", "Failed")}, None, "successful fit"),
        ("quartus_sta", {}, None, "wrote no top.sta.summary"),
        ("quartus_sta", {"top.sta.summary": ""}, None, "timing was not checked"),
        ("quartus_asm", {}, None, "wrote no top.sof"),
        ("quartus_cpf", {}, "Error: no licence", "quartus_cpf failed"),
    ],
)
def test_a_failing_quartus_is_kept_beside_the_earlier_build(
    spec, built, tools, tool, written, error, message
):
    earlier, kept = files(built.folder), built.folder / "failed-1"
    tools.add(tool, written, error)
    with pytest.raises(ToolError, match=f"{message}.*failed-1"):
        build(spec, built.folder)
    assert files(built.folder) == earlier | files(kept)
    assert all((kept / "project" / name).is_file() for name in ("top.qpf", f"{tool}.log", *written))
    assert (kept / "project/top.sof").is_file() == (tool == "quartus_cpf")
    tools.add("quartus_pgm")
    with pytest.raises(InputError, match="this build failed"):
        flash(kept)
    assert flash(built.folder).summary["file"] == "top.sof"


def test_missed_timing_and_a_missing_quartus_spare_a_finished_build(spec, built, tools):
    earlier = files(built.folder)
    tools.add("quartus_sta", {"top.sta.summary": TIMING.format(setup="-1.0", hold="0.1")})
    late = build(spec, built.folder)
    (tools.folder / "quartus_map").unlink()
    absent = build(spec, built.folder)
    assert (late.folder.name, absent.folder.name) == ("failed-1", "failed-2")
    assert all(str(outcome.folder) in outcome.failures[0] for outcome in (late, absent))
    assert files(built.folder) == earlier | files(late.folder) | files(absent.folder)


def test_a_failing_trellis_tool_keeps_its_log(spec, tools, tmp_path, monkeypatch):
    tools.add("yosys", error="ERROR: syntax error")
    monkeypatch.setattr("gpcforge_boards.ecp5._yowasp", lambda *arguments: [str(tools.folder / "yosys")])
    with pytest.raises(ToolError, match="Yosys failed.*failed-1"):
        build(spec, tmp_path / "out", board="ulx3s")
    assert "syntax error" in (tmp_path / "out/failed-1/project/yosys-warnings.log").read_text()
    with pytest.raises(InputError, match="no build folder"):
        flash(tmp_path / "out")


def test_new_sources_remove_an_earlier_bitstream_but_never_the_users(spec, built):
    build(spec, built.folder, sources_only=True)
    assert not list(built.folder.glob("project/top.?of"))
    (built.folder / "project/top.sof").write_text("from Quartus's window")
    with pytest.raises(InputError, match="top.sof"):
        build(spec, built.folder, sources_only=True)
    build(spec, built.folder, board="none")
    assert [file.name for file in built.folder.glob("project/top.*")] == ["top.sof"]


def test_a_compiled_folder_with_no_record_is_built_into_again(spec, built):
    (built.folder / RECORD).unlink()
    assert build(spec, built.folder).failures == ()


@pytest.mark.parametrize(
    ("board", "hardware", "message"),
    [
        ("de10-lite", {"clock": 60e6}, "hardware.clock.*50 MHz only"),
        ("ulx3s", {"clock": 47e6}, "hardware.clock.*can make 45 MHz"),
        ("de10-lite", {"baud": 4_000_000}, "hardware.baud.*within 2%.*try 3000000"),
        ("ulx3s", {"baud": 10_000_000}, "hardware.baud.*8 or more"),
        ("zx81", {}, "no board 'zx81'; choose from de10-lite, ulx3s, none"),
    ],
)
def test_what_a_board_cannot_do_is_refused(spec, tmp_path, board, hardware, message):
    spec = spec.model_copy(update={"hardware": spec.hardware.model_copy(update=hardware)})
    with pytest.raises(InputError, match=message):
        build(spec, tmp_path / "out", board=board)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("board", board_names())
def test_a_design_with_a_fault_is_refused(spec, tmp_path, monkeypatch, board):
    faulty = replace(generate(spec), faults=("too slow",))
    monkeypatch.setattr(command, "generate", lambda spec, **options: faulty)
    with pytest.raises(DesignError, match="too slow"):
        build(spec, tmp_path / "out", board=board)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("board", "permanent", "call"),
    [
        ("de10-lite", False, "quartus_pgm --haltcc --mode JTAG --operation P;top.sof"),
        ("de10-lite", True, "quartus_pgm --haltcc --mode JTAG --operation PV;top.pof"),
        ("de10-lite", False, "openFPGALoader --board de10lite top.svf"),
        ("de10-lite", True, "openFPGALoader --board de10lite top.pof"),
        ("ulx3s", False, "openFPGALoader --board ulx3s --write-sram top.bit"),
        ("ulx3s", True, "openFPGALoader --board ulx3s --write-flash top.bit"),
    ],
)
def test_flash_calls_a_programmer(built, tools, board, permanent, call):
    edit_manifest(built.folder, board=board)
    (built.folder / "project/top.bit").touch()
    with pytest.raises(ToolError, match="Install"):
        flash(built.folder, permanent=permanent)
    tools.add("openFPGALoader")
    tools.add(call.split()[0])
    if erases := call.endswith(".svf"):
        before = tools.calls()
        with pytest.raises(InputError, match="erases any design.*Nothing was sent; --force"):
            flash(built.folder)
        assert tools.calls() == before
    outcome = flash(built.folder, permanent=permanent, force=erases)
    assert tools.calls()[-1] == call
    assert bool(outcome.warnings) == erases


def test_flash_explains_its_failures(built, tools, tmp_path):
    tools.add("openFPGALoader")
    (built.folder / "project/top.svf").unlink()
    with pytest.raises(ToolError, match="Convert it.*quartus_cpf"):
        flash(built.folder)
    tools.add("quartus_pgm", error="Error (213013): Programming hardware cable not detected")
    with pytest.raises(ToolError, match="cable not detected.*plugged in"):
        flash(built.folder)
    edit_manifest(built.folder, board="none")
    with pytest.raises(InputError, match="--board none"):
        flash(built.folder)
    (built.folder / "manifest.json").write_text("[")
    with pytest.raises(InputError, match="damaged"):
        flash(built.folder)
    with pytest.raises(InputError, match="no build folder"):
        flash(tmp_path / "absent")


def test_a_retuned_folder_flashes_with_a_warning(built, tools, tmp_path):
    design = load_design(built.folder)
    write_retuned(built.folder, replace(design, spec=load_spec("siso")), tmp_path / "new")
    assert load_design(tmp_path / "new").spec.name == "siso"
    tools.add("quartus_pgm")
    (warning,) = flash(tmp_path / "new").warnings
    assert "gpcforge load" in warning
    edit_manifest(tmp_path / "new", io={})  # its switch could start it with the old parameters
    with pytest.raises(InputError, match="retuned.*--force"):
        flash(tmp_path / "new")
    assert flash(tmp_path / "new", force=True).warnings == (warning,)
