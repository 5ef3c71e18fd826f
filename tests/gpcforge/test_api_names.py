"""``import gpcforge`` is the API: light to import, typed, and listed on one page."""

import ast
import pkgutil
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import gpcforge
from gpcforge_cli import api

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/python.md").read_text(encoding="utf-8")


def rows(heading):
    tables = re.findall(rf"^\| {heading} \|.*?\n\n", PAGE + "\n", re.MULTILINE | re.DOTALL)
    return re.findall(r"^\| `([\w.]+)[^|]*\|(.*)", "".join(tables), re.MULTILINE)


def test_importing_the_package_loads_no_library():
    program = (
        "import sys, gpcforge; dir(gpcforge), gpcforge.__version__, gpcforge.InputError; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "gpcforge" in loaded and not loaded & {"numpy", "scipy", "amaranth", "pydantic", "gpcforge_cli"}


def test_a_type_checker_sees_the_very_objects_that_a_program_gets():
    tree = ast.parse(Path(gpcforge.__file__).read_text(encoding="utf-8"))
    (typed,) = [node for node in tree.body if isinstance(node, ast.If)]
    seen = {
        alias.name: getattr(import_module(line.module), alias.name)
        for line in typed.body
        for alias in line.names
    }
    assert seen == {name: getattr(gpcforge, name) for name in gpcforge.__all__}
    for home in {line.module.split(".")[0] for line in typed.body}:
        assert Path(import_module(home).__file__).with_name("py.typed").is_file()


def test_the_released_package_gives_the_same_objects():
    starred = {}
    exec("from gpcforge_cli.api import *", starred)
    assert all(starred[name] is getattr(gpcforge, name) for name in gpcforge.__all__)


@pytest.mark.parametrize("package", [gpcforge, api])
def test_dir_lists_the_api_and_a_wrong_name_is_an_attribute_error(package):
    assert [name for name in dir(package) if not name.startswith("_")] == sorted(gpcforge.__all__)
    assert not hasattr(package, "simulated")


@pytest.mark.parametrize("package", [gpcforge, api])
def test_no_submodule_can_hide_a_name(package):
    """Importing a submodule, or a mere folder, binds its name in the package."""
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    names = {module.name for module in pkgutil.iter_modules(package.__path__)}
    names |= {entry.name for entry in Path(package.__path__[0]).iterdir()}
    names |= {Path(folder).name for folder in wheel["sources"].values()}
    assert not names & set(gpcforge.__all__)


def test_the_page_lists_exactly_the_public_names():
    assert sorted(name for name, _ in rows("name")) == sorted(gpcforge.__all__)


def test_the_page_s_members_of_a_board_and_other_paths_exist():
    members = {name for name, _ in rows("on a `Board`")}
    assert members - set(dir(gpcforge.Board)) == {"last"}  # which an instance has
    paths = [(module, name) for module, text in rows("module") for name in re.findall(r"`(\w+)`", text)]
    assert ("gpcforge_boards.board", "Board") in paths
    assert [path for path in paths if not hasattr(import_module(path[0]), path[1])] == []
