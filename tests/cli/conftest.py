import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def in_demo(workspace, tmp_path, monkeypatch):
    """Work in a copy of the demo's folder."""
    monkeypatch.chdir(shutil.copytree(workspace, tmp_path, dirs_exist_ok=True))


@pytest.fixture
def in_small(small_files, tmp_path, monkeypatch):
    """Work in a copy of the files of `small`, which dense matrices can check."""
    monkeypatch.chdir(shutil.copytree(small_files, tmp_path, dirs_exist_ok=True))


@pytest.fixture
def report(command):
    """Run a command with --json, and return its object."""
    return lambda *arguments: json.loads(command(*arguments, "--json").out)


@pytest.fixture
def edited():
    """Write a copy of a JSON file with more or other values, and return its name."""

    def edit(name, changes):
        Path(f"edited_{name}").write_text(json.dumps(json.loads(Path(name).read_text()) | changes))
        return f"edited_{name}"

    return edit
