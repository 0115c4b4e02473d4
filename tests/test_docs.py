"""The README and the docs: their code runs, their links lead somewhere, and the demo prints what they show."""

import re
import shlex
import shutil

import matplotlib
import pytest

import enterprise_npmv
from enterprise_npmv.cli.arguments import build_parser

from .reference import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name):
    return re.findall(r"^```(\w+)\n(.*?)^```", text(name), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name)])
def test_code_blocks_run(name, workspace, tmp_path, monkeypatch, command):
    """A page's blocks run in order, in a folder with pulsars/, noise.json, params.json and chain/."""
    monkeypatch.chdir(shutil.copytree(workspace, tmp_path / "work"))
    matplotlib.use("agg")
    namespace = {"__name__": "__main__"}
    for language, code in blocks(name):
        if language == "python":
            exec(compile(code, name, "exec"), namespace)
        elif language in ("sh", "console"):
            lines = code.replace("\\\n", " ").removeprefix("$ ").splitlines()
            commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("enterprise-npmv ")]
            printed = [command(*arguments).out for arguments in commands]
            if language == "console":
                assert printed[0].splitlines() == lines[1:]


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text(name))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_every_public_name_and_flag_is_documented():
    assert [name for name in enterprise_npmv.__all__ if f"`{name}" not in text("api.md")] == []
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for parser in commands for flag in re.findall(r"--[a-z-]+", parser.format_usage())}
    assert sorted(flag for flag in flags if flag not in text("command-line.md")) == []
