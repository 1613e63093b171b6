"""Whatever the user has edited, and wherever a sweep runs, it gives what `jobs=1` gives."""

import dataclasses
import importlib
import os
import signal
import sys
import threading
import time
import warnings

import joblib
import numpy as np
import pytest

import fdsim
from fdsim import paper

from cases import score

pytestmark = pytest.mark.slow
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
DROPS = 8
# No edit to `rare` shows on the drops that the caller recomputes, so only the code that travels can get it right.
OWN = f"""
import functools, fdsim

BASE, SETTINGS = "HD-U", {{"rare": "HD-U"}}
LAST = {SMALL.draw(0, DROPS - 1).gain[0, 0].item()!r}

@functools.cache
def cached():
    return SETTINGS["rare"]

def scheme(net):
    return fdsim.SCHEMES[BASE](net)

def rare(net):
    return fdsim.SCHEMES[cached() if net.gain[0, 0] == LAST else "HD-U"](net)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder := tmp_path_factory.mktemp("modules"))
        patch.setattr(sys, "dont_write_bytecode", True)  # two edits may fall within one second
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        yield folder


@pytest.fixture
def load(folder):
    def load(source=OWN):
        (folder / "own.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module("own"))

    yield load
    sys.modules.pop("own", None)


@pytest.fixture(params=["cores", "cluster"])
def where(request, monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # a changed variable would replace the workers
    return {"jobs": 2} if request.param == "cores" else {"client": request.getfixturevalue("client")}


def swept(scheme, **where):
    return fdsim.sweep(SMALL, {"mine": scheme}, drops=DROPS, **where).frame.weighted_sum.tolist()


def rates_of(usually, last=None):
    nets = [SMALL.draw(0, drop) for drop in range(DROPS)]
    names = [*[usually] * (DROPS - 1), last or usually]
    return [score(net, fdsim.SCHEMES[name](net)) for net, name in zip(nets, names, strict=True)]


@pytest.mark.filterwarnings("error::UserWarning")
def test_reloads_and_assignments_reach_the_workers(load, where):
    own = load()
    assert swept(own.scheme, **where) == rates_of("HD-U")
    load(OWN.replace('BASE, SETTINGS = "HD-U"', 'BASE, SETTINGS = "FD-FD"'))
    assert swept(own.scheme, **where) == rates_of("FD-FD")
    own.BASE, own.SETTINGS["rare"] = "HD-D", "FD-FD"
    assert swept(lambda net: own.scheme(net), **where) == rates_of("HD-D")
    assert swept(own.rare, **where) == rates_of("HD-U", last="FD-FD")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_scheme_may_assign_to_its_module(load, where):
    own = load()

    def assigning(net):
        own.BASE = "FD-FD" if net.gain[0, 0] == own.LAST else "HD-U"
        return own.scheme(net)

    assert swept(assigning, **where) == rates_of("HD-U", last="FD-FD")


def importing(net):
    import own

    return own.rare(net)


@pytest.mark.filterwarnings("error::UserWarning")
def test_workers_that_imported_an_older_file_are_replaced(load):
    load()
    assert swept(importing, jobs=2) == rates_of("HD-U")
    load(OWN.replace('return SETTINGS["rare"]', 'return "FD-FD"'))
    assert swept(importing, jobs=2) == rates_of("HD-U", last="FD-FD")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_module_that_cannot_be_pickled_goes_by_name(load):
    own = load(OWN + "import threading\nLOCK = threading.Lock()")
    assert swept(lambda net: own.scheme(net), jobs=2) == rates_of("HD-U")


def test_a_scheme_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="runs on one core.*cannot be sent"):
        assert swept(lambda net: lock and fdsim.allocate(net), jobs=2) == rates_of("FD-FD")


def test_a_patch_to_fdsim_runs_here_and_is_refused_on_a_cluster(client, monkeypatch):
    monkeypatch.setattr(paper, "assign", lambda net: fdsim.SCHEMES["HD-D"](net))
    with pytest.warns(UserWarning, match="runs on one core.*fdsim.paper has another assign"):
        assert swept(lambda net: paper.assign(net), jobs=2) == rates_of("HD-D")
    with pytest.raises(ValueError, match=r"fdsim\.paper has another assign.*client\.restart"):
        swept(lambda net: paper.assign(net), client=client)


def test_the_caller_recomputes_a_drop(client, tmp_path, monkeypatch):
    monkeypatch.setattr(np, "my_choice", "FD-FD", raising=False)  # in a library, where no inventory looks
    with pytest.raises(ValueError, match=r"scheme 'mine' from module test_edits gives [\d.]+ on drop \d, not"):
        swept(lambda net: fdsim.SCHEMES[getattr(np, "my_choice", "HD-U")](net), client=client, store=tmp_path)
    assert not list(tmp_path.glob("*.npz"))


def test_a_scheme_that_fails_only_on_the_workers_runs_here():
    here = os.getpid()
    with pytest.warns(UserWarning, match="runs on one core.*only there, scheme 'mine' failed"):
        assert swept(lambda net: os.getpid() == here and fdsim.allocate(net), jobs=2) == rates_of("FD-FD")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_modules_classes_and_compiled_functions_travel(load, client):
    extra = """
import dataclasses, numba

@numba.njit
def second():
    return 1

@dataclasses.dataclass
class Rule:
    names = ["HD-U", "HD-U"]
    def __call__(self, net):
        return fdsim.SCHEMES[self.names[second()]](net)
"""
    own = load(OWN + extra)
    own.Rule.names[1] = "HHD"
    assert swept(own.Rule(), client=client) == rates_of("HHD")


def test_a_random_scheme_runs_on_workers_with_a_warning(client):
    def mine(net):
        return fdsim.allocate(net.replace(bs_power=net.bs_power * np.random.default_rng().random()))

    with pytest.warns(UserWarning, match="'mine' does not repeat its own numbers"):
        assert len(swept(mine, client=client)) == DROPS


def noisier(net):
    return net.replace(bs_noise=1e3 * net.bs_noise, ue_noise=1e3 * net.ue_noise)


class Jammed(fdsim.Scenario):
    def draw(self, seed, drop=0, slot=0):
        net = super().draw(seed, drop, slot)
        return noisier(net) if drop else net


@pytest.mark.parametrize("edit", ["a subclass", "Scenario itself"])
def test_the_users_draw_counts_at_every_point(edit, monkeypatch):
    scenario = Jammed(**dataclasses.asdict(SMALL))
    if edit == "Scenario itself":
        scenario, draw = SMALL, fdsim.Scenario.draw
        monkeypatch.setattr(fdsim.Scenario, "draw", lambda *arguments: noisier(draw(*arguments)))
    frame = fdsim.sweep(scenario, {"paper": fdsim.allocate}, over={"beta_db": [-130, -110]}, drops=2).frame
    nets = [scenario.replace(beta_db=row.beta_db).draw(0, row.drop) for row in frame.itertuples()]
    assert frame.weighted_sum.tolist() == [score(net, fdsim.allocate(net)) for net in nets]


@pytest.mark.parametrize("edit", ["a subclass", "Scenario itself"])
def test_the_users_draw_counts_in_every_slot_and_a_deployment_warns_of_its_other_cells(edit, monkeypatch):
    scenario, seen = Jammed(**dataclasses.asdict(SMALL)), []
    if edit == "Scenario itself":
        scenario, draw = SMALL, fdsim.Scenario.draw
        monkeypatch.setattr(fdsim.Scenario, "draw", lambda *arguments: noisier(draw(*arguments)))
    with warnings.catch_warnings(action="error"):
        for where in (scenario, fdsim.Deployment(scenario, cells=1)):
            fdsim.schedule(where, lambda net: seen.append(net) or fdsim.allocate(net), slots=3, drop=1)
        once = fdsim.Simulation(scenario, slots=1, weights=lambda average, backlog_bits: 1)
        assert fdsim.sweep(once, drops=2).frame.equals(fdsim.sweep(scenario, drops=2).frame)
    assert [net.bs_noise for net in seen] == pytest.approx([1.5e-12] * 6, rel=1e-9, abs=0)

    with pytest.warns(UserWarning, match="draw gives only cell 0"):
        area = fdsim.Deployment(scenario).draw(0, 1)
    assert [net.bs_noise for net in area.networks] == pytest.approx([1.5e-12] + [1.5e-15] * 6, rel=1e-9, abs=0)


def test_a_deployments_own_draw_counts():
    class Walled(fdsim.Deployment):
        def draw(self, seed, drop=0, slot=0):
            return dataclasses.replace(super().draw(seed, drop, slot), between={})

    own, alike = Walled(SMALL), fdsim.Deployment(SMALL, wall_loss_db=np.inf)
    assert fdsim.schedule(own, fdsim.allocate, 4).frame.equals(fdsim.schedule(alike, fdsim.allocate, 4).frame)
    assert fdsim.sweep(own, drops=1).frame.equals(fdsim.sweep(alike, drops=1).frame)


def test_a_draw_of_another_size_is_refused_over_slots():
    class Crowded(fdsim.Scenario):
        def draw(self, seed, drop=0, slot=0):
            return SMALL.draw(seed, drop, slot)

    with pytest.raises(ValueError, match=r"draw must give .*\(20, 64\).* got \[\(3, 4\)\]"):
        fdsim.schedule(Crowded(), fdsim.allocate)


@pytest.mark.parametrize(
    ("drops", "seconds_a_drop", "starts_workers"), [(8, 0.001, False), (8, 2.0, True), (3, 60.0, False)]
)
def test_workers_start_only_where_they_save_time(drops, seconds_a_drop, starts_workers, monkeypatch, tmp_path):
    clock = [0.0]

    def mine(net):
        clock[0] += seconds_a_drop
        (tmp_path / str(os.getpid())).touch()
        return fdsim.allocate(net)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    assert fdsim.sweep(SMALL, {"mine": mine}, drops=drops).frame.weighted_sum.tolist() == rates_of("FD-FD")[:drops]
    assert (len(list(tmp_path.iterdir())) > 1) == starts_workers


def interrupted_inside_numba(net):
    """What a kernel raises if Ctrl-C arrives while it hands back its arrays."""
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as interrupt:
        inner = SystemError("_numba_unpickle returned a result with an exception set")
        inner.__cause__ = interrupt
        raise SystemError("CPUDispatcher returned a result with an exception set") from inner


def test_ctrl_c_is_a_keyboard_interrupt():
    with pytest.raises(KeyboardInterrupt):
        swept(interrupted_inside_numba)
    with pytest.raises(KeyboardInterrupt):
        fdsim.schedule(SMALL, interrupted_inside_numba)
