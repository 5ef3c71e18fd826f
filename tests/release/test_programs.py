"""A program written against a release keeps working."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from gpcforge.errors import GpcforgeError
from gpcforge_cli import api

RELEASES = ("0.1.0", "0.2.0")
SIGNATURES, FLAGS, RESULTS = (
    {
        release: json.loads((Path(__file__).with_name(release) / f"{name}.json").read_text())
        for release in RELEASES
    }
    for name in ("signatures", "flags", "results")
)
OPTIONAL = ("VAR_POSITIONAL", "VAR_KEYWORD")


def each(recorded):
    return [(release, name) for release in RELEASES for name in recorded[release]]


@pytest.mark.parametrize("release, name", each(SIGNATURES))
def test_every_released_call_still_binds(today, release, name):
    now, released = today.signatures()[name], SIGNATURES[release][name]
    if released is None:
        assert now is None
        return
    positional = [parameter for parameter in released if parameter[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert all(parameter in now for parameter in released)
    assert all(p[2] != "..." or p[1] in OPTIONAL for p in now if p not in released)


def test_the_errors_share_their_base():
    assert api.GpcforgeError is GpcforgeError
    assert all(issubclass(error, GpcforgeError) for error in (api.InputError, api.DesignError, api.ToolError))


@pytest.mark.parametrize("release, command", each(FLAGS))
def test_every_released_command_line_still_parses(today, release, command):
    now, released = today.flags()[command], FLAGS[release][command]
    for name, flag in released.items():
        assert (now[name]["nargs"], now[name]["default"]) == (flag["nargs"], flag["default"]), name
        assert now[name]["required"] <= flag["required"], name
        assert not now[name]["choices"] or set(now[name]["choices"]) >= set(flag["choices"]) > set(), name
    assert not any(flag["required"] for name, flag in now.items() if name not in released)
    positional = [name for name in released if not name.startswith("-")]
    assert [name for name in now if not name.startswith("-")][: len(positional)] == positional


def test_results_keep_their_files_and_keys(today, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = today.results()
    lost = {
        (command, part, key)
        for released in RESULTS.values()
        for command, parts in released.items()
        for part, keys in parts.items()
        for key in set(keys) - set(now[command][part])
    }
    assert not lost


def test_the_schema_is_printed_by_its_module():
    printed = subprocess.check_output([sys.executable, "-m", "gpcforge.spec.schema"], text=True)
    assert "sample_time" in json.loads(printed)["properties"]
