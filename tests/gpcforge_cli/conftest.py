import shutil
from pathlib import Path

import pytest


@pytest.fixture
def unsafe(tmp_path, monkeypatch):
    """The current folder holds the specs in ``unsafe``, each of which is wrong in one way."""
    shutil.copytree(Path(__file__).with_name("unsafe"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
