import pytest

from gpcforge.errors import InputError
from gpcforge.reading import load_spec
from gpcforge.spec.bundled import all_example_names
from gpcforge_cli.commands.examples import examples
from gpcforge_cli.commands.init import init


def test_init_writes_a_valid_spec_and_never_overwrites(tmp_path):
    path = tmp_path / "new" / "2nd tank (v1).toml"
    init(path)
    assert load_spec(path).name == "2nd tank (v1)"
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        init(path)
    assert path.read_text() == "mine"


def test_init_keeps_the_default_baud_rate_and_names_the_adapters_that_lack_it(tmp_path):
    init(path := tmp_path / "tank.toml")
    assert load_spec(path).hardware == load_spec("siso").hardware
    (line,) = [line for line in path.read_text().splitlines() if "CP2102" in line]
    assert line.startswith("baud = 1_000_000") and "500_000" in line


def test_each_example_has_a_line():
    lines = [line.split(maxsplit=1) for line in examples().report[1:]]
    assert [name for name, _ in lines] == all_example_names()
    assert all(20 < len(text) < 100 for _, text in lines)
