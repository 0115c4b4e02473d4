"""The command line and the report use what any user's script may use, and a verb is one file."""

import ast
from importlib import import_module
from importlib.util import resolve_name

import pytest

import enterprise_npmv
from enterprise_npmv.cli import commands

from ..reference import ROOT

HELPERS = {"_validation", "_progress", "_warn", "_extras", "_version", "_types"}
PUBLIC_MODULES = {"chi2", "theory", "optimal_statistic", "plots", "figures"}
SOURCES = sorted(path for name in ("cli", "reporting") for path in (ROOT / "enterprise_npmv" / name).rglob("*.py"))

NEW_VERB = '''"""Greet."""
from enterprise_npmv.cli.outputs import Report
def add_arguments(parser):
    parser.add_argument("name")
def run(args):
    return Report(f"Hello, {args.name}", {})
'''


def is_public(dotted, own):
    package, first, second, *_ = *dotted.split("."), None, None
    if package != "enterprise_npmv" or first in {None, own, *HELPERS, *enterprise_npmv.__all__}:
        return True
    return first in PUBLIC_MODULES and second in (None, *import_module(f"{package}.{first}").__all__)


def private_uses(source, package):
    used, attributes = [], []
    modules = {"npmv": "enterprise_npmv"} | {name: f"enterprise_npmv.{name}" for name in ("plots", "figures")}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            used += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            used += [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", None)
            if owner in modules:
                used.append(f"{modules[owner]}.{node.attr}")
            if node.attr.startswith("_") and not node.attr.endswith("__") and owner not in ("os", "argparse", "self"):
                attributes.append(node.attr)
    return [name for name in used if not is_public(name, package.split(".")[1])] + attributes


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.stem)
def test_only_public_names_are_used(path):
    assert private_uses(path.read_text(encoding="utf-8"), ".".join(path.relative_to(ROOT).parts[:-1])) == []


@pytest.mark.parametrize(
    "line", ["stat._model", "from ..io import chains", "from ..plots.style import axes", "npmv.pta", "plots.style"]
)
def test_a_private_name_would_be_noticed(line):
    assert private_uses(line, "enterprise_npmv.cli")


def test_a_new_file_is_a_new_verb(command, monkeypatch, tmp_path):
    (tmp_path / "greet.py").write_text(NEW_VERB)
    monkeypatch.setattr(commands, "__path__", [*commands.__path__, str(tmp_path)])
    assert command("greet", "pulsar").out == "Hello, pulsar\n"
