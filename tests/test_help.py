"""`help()` is enough to make a call, and an editor knows what the call returns."""

import inspect
import re

import pytest

import enterprise_npmv
from enterprise_npmv import chi2, figures, plots, theory
from enterprise_npmv.results import correlations, pairs

MODULES = enterprise_npmv, chi2, theory, plots, figures, correlations, pairs
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__ if name != "CorrelationResult"}
CLASSES = {name: kind for name, kind in PUBLIC.items() if inspect.isclass(kind)}
MEMBERS = {
    f"{owner.__name__}.{name}": member
    for kind in CLASSES.values()
    for owner in kind.__mro__
    if owner.__module__.startswith("enterprise_npmv")
    for name in vars(owner)
    if not name.startswith("_") and (callable(member := getattr(owner, name)) or isinstance(member, property))
}
FUNCTIONS = {name: function for name, function in (PUBLIC | MEMBERS).items() if inspect.isroutine(function)}


def section(owner, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(owner) or "", re.M | re.S)
    return found[1] if found else ""


def undescribed(function, text):
    described = {name for line in re.findall(r"^\S[^:\n]*", text, re.M) for name in line.replace(",", " ").split()}
    public = [name for name in inspect.signature(function).parameters if not name.startswith("_")]
    return [name for name in public if name not in described | {"self"}]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_its_result(name):
    function = FUNCTIONS[name]
    returned = inspect.signature(function).return_annotation
    assert inspect.getdoc(function) and undescribed(function, section(function, "Parameters")) == []
    assert returned is not inspect.Signature.empty and not re.fullmatch(r"(typing\.)?Any", str(returned))
    assert returned in (None, "None") or section(function, "Returns")
    assert section(function, "Examples")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_parameters_or_attributes(name):
    kind = CLASSES[name]
    if section(kind, "Parameters"):
        assert undescribed(kind, section(kind, "Parameters")) == []
    else:
        assert section(kind, "Attributes") or issubclass(kind, dict | Warning)
    assert section(kind, "Examples")


def test_every_property_is_described():
    bare = [name for name, member in MEMBERS.items() if isinstance(member, property) and not member.__doc__]
    assert bare == []
