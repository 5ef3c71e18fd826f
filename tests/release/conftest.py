import runpy
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def today():
    """The recorder's functions, which observe whatever gpcforge is installed."""
    return SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """The current folder, holding the build folders, recordings and examples of the test's ``release``."""
    for archive in (HERE / release).glob("*.tar.xz"):
        with tarfile.open(archive) as tar:
            tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path
