"""The design file keeps to its page and to its samples.

Version 0.1.0 wrote the samples of format 1. Those of later formats are the same designs, as if newly built,
and one for each newer record.
"""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.core.record import Record
from gpcforge.errors import InputError
from gpcforge.fixed.intake import Intake
from gpcforge.link.protocol import parameter_id
from gpcforge.reading import load_spec
from gpcforge.solver_registry import SOLVERS, has_core
from gpcforge.store.design_file import identity_of, load_design, read_design, write_design
from gpcforge.store.encoding import checksum, decode, encode
from gpcforge.store.fingerprint import fingerprint
from gpcforge.store.migrations import FORMAT
from gpcforge.store.migrations.image_0_1 import parameter_image_0_1
from gpcforge.store.records import SHARED, records_of

HERE = Path(__file__).parent
PAGE = (HERE.parents[2] / "docs/build-folder.md").read_text(encoding="utf-8")
SAMPLES = sorted((HERE / f"format-{FORMAT}").glob("*.npz"))
SPEC = load_spec("siso")  # the file holds none


def opened(file):
    with np.load(file) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("tree").tobytes()), arrays


def save(file, tree, arrays):
    np.savez_compressed(file, tree=np.frombuffer(json.dumps(tree).encode(), dtype=np.uint8), **arrays)


def keys_by_tag(value):
    found = {}
    if isinstance(value, dict):
        found = {value["record"]: value.keys() - {"record"}} if "record" in value else {}
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        found |= keys_by_tag(item)
    return found


def test_the_page_the_code_and_the_samples_have_the_same_records():
    rows = re.findall(r"^\| (`.*?`) \| [^|]+ \| `([\w ]+)` \|$", PAGE, re.MULTILINE)
    page = {tag: {*keys.split()} for tags, keys in rows for tag in re.findall("`(.*?)`", tags)}
    assert keys_by_tag([opened(file)[0] for file in SAMPLES]) == page
    del page["sparse"]
    records = [record for name in SOLVERS if has_core(name) for record in records_of(name)]
    assert {record.tag: {*record.field_names} for record in records} == page
    assert len({(record.tag, record.holds) for record in records}) == len(page)


def test_the_page_has_the_files_own_keys():
    table = re.search(r"^\| key \| meaning \|\n.*?\n\n", PAGE, re.MULTILINE | re.DOTALL)[0]
    keys = re.findall(r"`(\w+)`", "".join(line.split("|")[1] for line in table.strip().splitlines()))
    assert keys == list(opened(SAMPLES[0])[0]) and f"| `format` | {FORMAT} |" in table


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda file: file.stem)
def test_a_sample_is_written_again_as_it_is(sample, tmp_path):
    design = read_design(sample, SPEC)
    write_design(design, tmp_path / "again.npz")
    assert opened(tmp_path / "again.npz")[0] == opened(sample)[0]  # its checksum covers the arrays
    assert identity_of(design.datapath) == design.identity


@pytest.mark.parametrize("sample", sorted((HERE / "format-1").glob("*.npz")), ids=lambda file: file.stem)
def test_format_1_opens_whole_and_keeps_its_identity(sample):
    old, new = (read_design(file, SPEC) for file in (sample, HERE / f"format-{FORMAT}" / sample.name))
    written = opened(sample)[0]["design"]
    assert (old.identity, old.report) == (written["identity"], written["facts"]["json"])
    assert fingerprint((old.qp, old.datapath, old.warnings)) == fingerprint(
        (new.qp, new.datapath, new.warnings)
    )


@pytest.mark.parametrize(
    "name, released", [("admm", 0x7FD7763A), ("gpad", 0xF3822B7E), ("fama-polygons", 0xAC6EA331)]
)
def test_the_released_parameter_image_needs_no_hardware(name, released):
    """``released`` is the CRC of the image that version 0.1.0 took from its own hardware."""
    design = read_design(HERE / f"format-1/{name}.npz", SPEC)
    assert parameter_id(parameter_image_0_1(design.datapath)) == released


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("format-[234]/*.npz")), ids=lambda file: f"{file.parent.name}-{file.stem}"
)
def test_a_later_format_opens_whole_and_keeps_its_identity(sample):
    old, new = (read_design(file, SPEC) for file in (sample, HERE / f"format-{FORMAT}" / sample.name))
    assert f"{old.identity:016x}" == opened(sample)[0]["identity"]
    assert fingerprint((old.qp, old.datapath)) == fingerprint((new.qp, new.datapath))


@pytest.mark.parametrize(
    "name", ["format-1/pivots", "format-3/lanes", "format-3/tight-lanes", "format-3/race"]
)
def test_a_retired_engine_keeps_its_front_and_has_no_model(name):
    design, (_, arrays) = read_design(HERE / f"{name}.npz", SPEC), opened(HERE / f"{name}.npz")
    front = design.datapath.engine.front.coefficients
    assert design.retired and any(np.array_equal(front, array) for array in arrays.values())
    with pytest.raises(InputError, match="no longer made"):
        DeviceController(GoldenModel(design), design.ports).step(np.zeros(1), np.zeros(1))


def test_renaming_a_class_and_a_field_changes_nothing_that_is_written():
    @dataclass(frozen=True)
    class Saturation:
        measurements: int
        ends: np.ndarray
        memory: np.ndarray
        limits: int | None
        predicted: np.ndarray | None
        reach: np.ndarray | None

    intake = read_design(SAMPLES[0], SPEC).datapath.intake
    record = next(record for record in SHARED if record.holds is Intake)
    with pytest.raises(TypeError, match="Map a renamed field"):
        replace(record, holds=Saturation)
    renamed = [Record(record.tag, Saturation, record.keys, renamed={"range": "ends"})]
    tree, arrays = encode({"intake": intake}, SHARED)
    read = decode(tree["intake"], arrays, renamed)
    assert np.array_equal(read.ends, intake.range)
    assert checksum(*encode({"intake": read}, renamed)) == checksum(tree, arrays)


def test_an_undeclared_class_is_not_written():
    with pytest.raises(TypeError, match=r"datapath\.engine: a \w+ has no written form"):
        encode({"datapath": read_design(SAMPLES[0], SPEC).datapath}, SHARED)


@pytest.mark.parametrize(
    "change, signed, message",
    [
        (lambda tree, arrays: tree.update(format=FORMAT + 1), False, "a newer gpcforge wrote"),
        (lambda tree, arrays: tree.update(format=0), True, "there is no format 0"),
        (lambda tree, arrays: tree.update(solver="newton"), True, "'newton', which this gpcforge lacks"),
        (lambda tree, arrays: tree["datapath"].update(multipliers=1), False, "its checksum"),
        (lambda tree, arrays: arrays["datapath.output.rate"].fill(0), False, "its checksum"),
        (lambda tree, arrays: arrays.pop("qp.low"), True, "it lacks 'qp.low'"),
        (lambda tree, arrays: tree["datapath"].pop("polygons"), True, "'datapath' lacks 'polygons'"),
        (lambda tree, arrays: tree["datapath"].update(extra=1), True, "'datapath' has no key 'extra'"),
        (lambda tree, arrays: tree["qp"].update(record="Popen"), True, "there is no record 'Popen'"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, change, signed, message):
    tree, arrays = opened(SAMPLES[0])
    before = tree.pop("checksum")
    change(tree, arrays)
    save(tmp_path / "design.npz", tree | {"checksum": checksum(tree, arrays) if signed else before}, arrays)
    (tmp_path / "spec.toml").write_text("a_later_key = 1")
    with pytest.raises(InputError, match=rf"design\.npz: .*{message}"):
        load_design(tmp_path)


@pytest.mark.parametrize("number", [1, FORMAT])
def test_damaged_bytes_never_give_another_design(tmp_path, number):
    sample, file = HERE / f"format-{number}/table.npz", tmp_path / "design.npz"
    whole, design, random = sample.read_bytes(), read_design(sample, SPEC), np.random.default_rng(0)
    for trial, place in enumerate([0, *random.integers(len(whole), size=60)]):
        rest = bytes([whole[place] ^ 1 << trial % 8]) + whole[place + 1 :] if trial % 4 else b""
        file.write_bytes(whole[:place] + rest)
        try:
            read = read_design(file, SPEC)
        except InputError as error:
            assert "cannot read this design" in str(error)
        else:
            assert fingerprint((read.qp, read.datapath)) == fingerprint((design.qp, design.datapath))
