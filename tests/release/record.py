"""Records what a release offers and writes, for the tests beside this file to hold later code to.

Run it once for each release, with that release installed, and commit the folder that it writes:

    python tests/release/record.py tests/release/VERSION
"""

import dataclasses
import inspect
import json
import sys
import tarfile
import tempfile
from argparse import _SubParsersAction
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import serial

from gpcforge.link.frames import Frame
from gpcforge.spec.bundled import examples_folder
from gpcforge_cli import api
from gpcforge_cli.arguments import make_parser
from gpcforge_sim.virtual import virtual_board

SPECS = Path(__file__).resolve().with_name("specs")

# Every import path that the documents or the examples name, with the members that they describe.
NAMES = {
    **{f"gpcforge_cli.api:{name}": [] for name in api.__all__},
    "gpcforge_cli.api:Board": (
        "step start prime reset load close design retries __enter__ __exit__ "
        "set_setpoint enable disable clear capture counters"
    ).split(),
    "gpcforge.arrays:Floats": [],
    **{f"gpcforge.errors:{kind}Error": [] for kind in ("Gpcforge", "Input", "Design", "Tool")},
    "gpcforge.link:sample_seconds": [],
    "gpcforge.spec:Spec": [],
    **{f"gpcforge_boards.board:{name}": [] for name in ("Board", "FpgaBoard", "Capacity")},
    "gpcforge_boards.header:Header": [],
    "gpcforge_boards.flows.trellis:Ecp5Flow": [],
    "gpcforge_boards.flows.flow:Flow": "clock_problem make_clock sources compile programming".split(),
    "gpcforge_sim.random_plants:random_spec": [],
    "gpcforge_sim.virtual:virtual_board": [],
    "gpcforge_sim.virtual:golden_board": [],
}
# Users receive these and never make one.
NOT_CALLED = {"Result", "Spec", "Flow", "Floats", "__exit__"}

BARE, BOARD = {"board": "none"}, {"sources_only": True}
ACTIVE_SET, PUBLISHED = {"solver.method": "active-set"}, {"solver.variant": "published"}
PROMPT = {"controller.computation_delay": False, "io.pwm.frequency": 50e3, "io.safe": 0}
BUILDS = {
    "table": ("tank", ACTIVE_SET, BARE | {"bus": "axi4-lite"}),
    "parallel-predictor": ("tank", ACTIVE_SET | {"sample_time": 7e-7}, BARE),
    "pivots": ("limited", ACTIVE_SET | {"hardware.multipliers": 16}, BARE),
    "tight-pivots": ("buck", ACTIVE_SET | {"scenario.steps": 24, "scenario.reference": None}, BARE),
    "polygons": ("twin", ACTIVE_SET | {"hardware.multipliers": 24}, BARE),
    "dmc": ("tank", ACTIVE_SET | {"controller.kind": "dmc", "controller.model_horizon": 50}, BARE),
    "explicit": ("tank", {"solver.method": "explicit"}, BARE),
    "race": ("limited", {"solver.method": "explicit", "solver.memory": 2}, BARE),
    "gpad": ("tank", {"solver.method": "gpad"}, BARE),
    "first-order": ("tank", {"solver.method": "fama"}, BOARD),
    "first-order-lanes": (
        "limited",
        {"solver.method": "admm", "controller.prediction_horizon": 45, "hardware.multipliers": 24},
        BARE,
    ),
    **{
        f"published-{it}": ("tank", PUBLISHED | {"solver.method": it}, BARE)
        for it in ("admm", "fama", "gpad")
    },
    "loadable": ("tank", {"solver.method": "admm"}, BARE | {"loadable": True}),
    "loadable-pivots": ("tank", ACTIVE_SET | {"hardware.multipliers": 16}, BARE | {"loadable": True}),
    "wired": ("wired", {"hardware.multipliers": 16}, BOARD),
    "wired-prompt": ("wired", PROMPT | {"limits.u": None}, BOARD),
    "chip-plant": ("wired", {"io": {"source": "model"}, "limits.u": None}, BOARD),
    "unstable": (
        "tank",
        ACTIVE_SET
        | {"plant.num": [-0.3, 0.4], "plant.den": [1, -1.2, 0.3], "controller.prediction_horizon": 2},
        BOARD,
    ),
}
EXAMPLE_SAMPLES = 40


def resolve(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


def parameters(function):
    """Each parameter as [name, kind, default], with ``...`` for one that must be given."""
    return [
        [p.name, p.kind.name, "..." if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for path, members in NAMES.items():
        whole = resolve(path)
        for label, item in [(path, whole), *((f"{path}.{m}", getattr(whole, m)) for m in members)]:
            name = label.replace(":", ".").rpartition(".")[2]
            called = callable(item) and name not in NOT_CALLED and not name.endswith("Error")
            found[label] = parameters(item) if called else None
    return found


def flags():
    """For each command, its positional arguments in order and its options."""
    (commands,) = (action for action in make_parser()._actions if isinstance(action, _SubParsersAction))
    return {
        name: {
            (action.option_strings or [action.dest])[-1]: {
                "nargs": action.nargs,
                "required": action.required,
                "default": str(action.default),
                "choices": list(action.choices or []),
            }
            for action in parser._actions
        }
        for name, parser in commands.choices.items()
    }


def keys(value, prefix=""):
    """The dotted keys of nested dicts. Those under ``facts`` describe a layout, and may change."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if not isinstance(value, dict) or prefix.endswith(("facts.", "statuses.")):
        return set()
    return {f"{prefix}{k}" for k in value}.union(*(keys(item, f"{prefix}{k}.") for k, item in value.items()))


def results():
    """The files, summary keys and trace keys of each command, run in the current folder."""
    tank = api.with_overrides(SPECS / "tank.toml", {"solver.method": "active-set"})
    built = api.build(tank, board="none", loadable=False, out="built")
    ran = {
        "simulate": api.simulate(tank, backend="model", out="simulated"),
        "simulate exact": api.simulate(tank, backend="exact", out="exact"),
        "simulate observer": api.simulate("observer", backend="model", out="observer"),
        "simulate network": api.simulate("coolers", out="network"),
        "sweep": api.sweep(tank, {"controller.move_weight": [1, 2]}, backend="exact", jobs=1, out="swept"),
        "build": built,
        "certify": api.certify(tank, backend="model", out="certified"),
        "stream": api.stream(built.folder, "virtual", out="streamed"),
        "plan": api.plan("motor", out="planned"),
    }
    found = {
        command: {
            "files": sorted(file.name for file in result.folder.iterdir()),
            "summary": sorted(keys(result.summary)),
            "trace": sorted(result.trace),
        }
        for command, result in ran.items()
    }
    design = api.design_qp([[2, 0.5], [0.5, 1]], [[1, 1]], q_range=(-4, 4), h_range=(0, 2), tolerance=1e-3)
    (answer,) = api.simulate_qp(design, q=[-3, -1], h=[1], backend="model")
    api.build_qp(design, "qp")
    found["own qp"] = {
        "files": sorted(file.name for file in Path("qp").iterdir()),
        "summary": sorted(keys(json.loads(Path("qp/manifest.json").read_text()))),
        "trace": sorted([*(field.name for field in dataclasses.fields(answer)), *design.facts]),
    }
    return found


def example(file):
    """A controller's spec as it was read, and the start of its exact closed loop. Other kinds: nothing."""
    try:
        spec = api.load_spec(file)
    except api.InputError as error:
        assert "needs a controller's spec" in str(error)
        return None
    trace = api.simulate(spec, backend="exact", out=f"ran-{file.stem}").trace
    moving = max(0, int((trace["du"] != 0).any(axis=1).argmax()))
    return {
        "keys": json.loads(spec.model_dump_json(exclude_none=True, exclude={"source"})),
        "first": moving,
        "u": trace["u"][moving : moving + EXAMPLE_SAMPLES].tolist(),
    }


def conversation(build):
    """Each kind of request and of refusal, with the board's reply, as hex."""
    manifest = json.loads((build / "manifest.json").read_text())
    fields = {field["name"]: field for field in manifest["input"]}
    size = -(-max(field["offset"] + field["width"] for field in fields.values()) // 8)

    def sample(**values):
        words = {name: round(value / fields[name]["scale"]) for name, value in values.items()}
        payload = sum(word % (1 << fields[n]["width"]) << fields[n]["offset"] for n, word in words.items())
        return payload.to_bytes(size, "little")

    step = Frame(3, 2, sample(y1=0.25, w1=1.0))
    requests = [
        Frame(3, 1, step.body),  # before any IDENTIFY
        Frame(1, 0x1234),
        Frame(2, 1),
        step,
        step,  # a repeat gets the stored reply
        Frame(3, 3, sample(y1=-0.5, u1=-0.25, start=1)),
        Frame(3, 4, sample(w1=0.5, prime=1)),
        Frame(3, 5, sample(y1=-0.5, w1=-0.45)),
        Frame(3, 9, step.body),  # out of order
        Frame(3, 6, b"\x01"),  # too short
        Frame(0x7F, 6),
        Frame(1, 7, version=2),
    ]
    if manifest["loadable"]:
        requests += [Frame(4, 6, bytes(50)), Frame(5, 7, b"\x01\x02\x03\x04")]  # a wrong id
    with virtual_board(build) as port, serial.Serial(port, manifest["baud"], timeout=60) as line:
        exchanges = []
        for request in requests:
            line.write(request.encode())
            exchanges.append([request.encode().hex(), line.read_until(b"\0").hex()])
    return exchanges


def archive(file, folder, names):
    def anonymous(member):
        return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(file, "w:xz") as tar:
        for name in sorted(names):
            tar.add(folder / name, name, filter=anonymous)


def record(target):
    stored = Path("stored")
    wire = {}
    for name, (spec, overrides, options) in BUILDS.items():
        build = stored / name
        source = spec if spec in api.examples() else SPECS / f"{spec}.toml"
        manifest = api.build(api.with_overrides(source, overrides), out=build, **options).summary
        api.stream(build, "virtual", out=stored / f"{name}-stream")
        if "io" in manifest:
            api.run(build, "virtual", out=stored / f"{name}-run")
        wire[name] = conversation(build)
    with virtual_board(stored / "loadable") as port:
        api.load(stored / "loadable", SPECS / "gentler.toml", port, out=stored / "retuned")
        api.stream(stored / "retuned", port, out=stored / "retuned-stream")
    for picture in [*stored.glob("*/plot.png"), *stored.glob("*/report.html")]:
        picture.unlink()
    archive(target / "builds.tar.xz", stored, [folder.name for folder in stored.iterdir()])
    examples = [file for file in examples_folder().iterdir() if file.is_file()]
    archive(target / "examples.tar.xz", examples_folder(), [file.name for file in examples])
    observed = {
        "signatures": signatures(),
        "flags": flags(),
        "results": results(),
        "examples": {file.name: example(file) for file in sorted(examples) if file.suffix == ".toml"},
        "wire": wire,
    }
    for name, items in observed.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(item)}" for key, item in items.items())
        (target / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        record(folder)
