"""The docstrings of all that docs/api.md names are complete and true, and their examples run."""

import doctest
import inspect
import re
from dataclasses import fields
from functools import cached_property
from operator import attrgetter

import matplotlib
import pytest

import fdsim
from fdsim import paper, plots, report

from cases import ROOT


def names_on_the_map():
    """A name that starts with a dot belongs to the last one that does not."""
    owner, sections = "", (ROOT / "docs/api.md").read_text(encoding="utf-8").partition("\n## ")[2]
    for dot, name in re.findall(r"`(\.?)([\w.]+)`", sections):
        owner = owner if dot else name
        yield f"{owner}.{name}" if dot else name


MODULES = {"paper": paper, "plots": plots, "report": report}
NAMES = list(names_on_the_map())
ENTRIES = {name: attrgetter(name)(fdsim) for name in NAMES}
CALLS = {name: entry for name, entry in ENTRIES.items() if callable(entry)}
DOCUMENTED = {"fdsim": fdsim, **MODULES, **CALLS}
ONLY_RETURNED = ("Batch", "Rates", "Results", "Run", "Schedule")


def described(entry, heading):
    """Each name under that heading of its docstring, with what follows in brackets."""
    section = inspect.getdoc(entry).partition(f"{heading}:\n")[2].partition("\n\n")[0]
    lines = re.findall(r"^    (\w[\w, ]*) \((.+?)\): \S", section.replace("\n        ", " "), re.M)
    return {name: kind for names, kind in lines for name in names.split(", ")}


def test_the_map_has_every_public_name_once():
    public = [*fdsim.__all__, *(f"{name}.{one}" for name in ("plots", "report") for one in MODULES[name].__all__)]
    assert set(public) - set(NAMES) == set() and len(NAMES) == len(set(NAMES))


@pytest.mark.parametrize("name", [name for name in CALLS if name not in ONLY_RETURNED])
def test_every_argument_has_its_type_and_its_true_default(name):
    parameters = {**inspect.signature(CALLS[name]).parameters}
    kinds = described(CALLS[name], "Args")
    assert [*kinds] == [one for one in parameters if one in kinds]
    kinds |= described(paper, "Args") if name.startswith("paper.") else {}
    for one in (parameters[one] for one in parameters.keys() - {"self", "changes"}):
        if one.default is one.empty:
            assert not re.search("default|optional", kinds[one.name])
        elif one.default is None or repr(one.default) == "<factory>":
            assert kinds[one.name].endswith(", optional")
        else:
            assert kinds[one.name].endswith(f", default {one.default!r}".replace("'", '"'))


def test_every_constant_field_and_metric_is_described():
    constants = {name for name in NAMES if name.rpartition(".")[2].isupper() and name not in CALLS}
    assert constants <= {*described(fdsim, "Attributes"), *map("plots.{}".format, described(plots, "Attributes"))}
    assert [*described(fdsim.Batch, "Attributes")] == [*fdsim.Batch._fields]
    for kind in (fdsim.Rates, fdsim.Schedule):
        assert [*described(kind, "Attributes")] == [field.name for field in fields(kind)]
    properties = [entry for entry in ENTRIES.values() if isinstance(entry, property | cached_property)]
    assert properties and all(entry.__doc__ for entry in properties)

    busy = fdsim.schedule(fdsim.INDOOR, fdsim.allocate, slots=2, traffic=fdsim.Traffic(1, 1, 1), min_rate=1)
    owners = [(fdsim.METRICS, fdsim.sweep), (busy.by_drop(), fdsim.Schedule.by_drop)]
    for names, owner in [*owners, (fdsim.SCHEMES, fdsim), (fdsim.RIVALS, fdsim)]:
        assert [name for name in names if f'"{name}"' not in " ".join(owner.__doc__.split())] == []


@pytest.mark.parametrize("name", CALLS)
def test_a_signature_in_help_is_readable(name):
    parameters = inspect.signature(CALLS[name]).parameters.values()
    assert not re.search(r"numpy\.|typing\.| at 0x", str(inspect.signature(CALLS[name])))
    assert [str(one) for one in parameters if len(str(one)) > 80] == []


@pytest.mark.parametrize("name", [name for name in DOCUMENTED if not name.startswith("paper.")])
def test_there_is_an_example_and_it_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {"fdsim": fdsim}, name, None, None)
    if not examples.examples:  # a method may stand in its class's example
        owner, _, method = name.rpartition(".")
        assert inspect.isclass(ENTRIES[owner]) and re.search(rf">>>.*\.{method}\(", ENTRIES[owner].__doc__)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with matplotlib.rc_context():
        assert runner.run(examples).failed == 0
