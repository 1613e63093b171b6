"""Whatever the user has edited, and wherever a sweep runs, it gives what `jobs=1` gives."""

import dataclasses
import functools
import importlib
import os
import signal
import sys
import warnings

import cvxpy as cp
import numpy as np
import pytest

import fdsim
from fdsim import paper

from cases import score

pytestmark = pytest.mark.slow
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
DROPS = 8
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


def test_a_scheme_that_assigns_to_its_module_has_state(load):
    own = load()

    def assigning(net):
        own.BASE = "FD-FD" if net.gain[0, 0] == own.LAST else "HD-U"
        return own.scheme(net)

    with pytest.warns(UserWarning, match="one core.*scheme 'mine' changes as it runs"):
        assert swept(assigning, jobs=2) == rates_of("HD-U", last="FD-FD")


def importing(net):
    import own

    return own.rare(net)


def test_workers_that_imported_an_older_file_are_not_believed(load):
    load()
    assert swept(importing, jobs=2) == rates_of("HD-U")
    load(OWN.replace('return SETTINGS["rare"]', 'return "FD-FD"'))
    with pytest.warns(UserWarning, match="one core.*imports a module inside a function"):
        assert swept(importing, jobs=2) == rates_of("HD-U", last="FD-FD")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("unread", ["", "NUMBERS = (i for i in range(9))"], ids=["whole", "in part"])
def test_a_changed_dict_in_a_module_with_a_lock_reaches_the_workers(unread, load, where):
    own = load(OWN + f"import threading\nLOCK = threading.Lock()\n{unread}")
    scheme = eval("lambda net: own.LOCK and own.rare(net)", {"own": own}) if unread else lambda net: own.rare(net)
    assert swept(scheme, **where) == rates_of("HD-U")
    own.SETTINGS["rare"] = "FD-FD"
    assert swept(scheme, **where) == rates_of("HD-U", last="FD-FD")


def test_a_changed_dict_in_a_module_that_the_scheme_imports_counts(load):
    load().SETTINGS["rare"] = "FD-FD"
    with pytest.warns(UserWarning, match="one core.*imports a module inside a function"):
        assert swept(importing, jobs=2) == rates_of("HD-U", last="FD-FD")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_librarys_function_that_pickle_cannot_name_reaches_the_workers(where):
    def scheme(net, add):
        return fdsim.SCHEMES["HD-U" if add(np.ones(2)).value == 2 else "HD-D"](net)

    assert swept(functools.partial(scheme, add=cp.sum), **where) == rates_of("HD-U")


def test_a_scheme_that_cannot_be_taken_apart_runs_here():
    names = (name for name in ["HD-U"] * (DROPS - 1) + ["HD-D"])
    with pytest.warns(UserWarning, match="runs on one core.*cannot be sent to workers.*generator"):
        assert swept(lambda net: fdsim.SCHEMES[next(names)](net), jobs=2) == rates_of("HD-U", last="HD-D")


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_assignment_in_paper_py_reaches_the_workers(where, monkeypatch):
    monkeypatch.setattr(paper, "even_share", lambda budget, counter: budget / counter**3)
    edited = swept(paper.assign, **where)
    assert edited == swept(paper.assign, jobs=1) != swept(fdsim.assign_subchannels)


def test_a_patch_to_fdsim_runs_here_and_is_refused_on_a_cluster(client, monkeypatch):
    monkeypatch.setattr("fdsim.schemes.run_dc", lambda net, *_: fdsim.SCHEMES["HD-D"](net))
    with pytest.warns(UserWarning, match="runs on one core.*does not repeat drop 0 on the workers"):
        assert swept(fdsim.allocate, jobs=2) == rates_of("HD-D")
    with pytest.raises(ValueError, match="does not repeat drop 0 on the workers"):
        swept(fdsim.allocate, client=client)


def test_a_cluster_with_another_environment_is_refused(client, tmp_path, monkeypatch):
    monkeypatch.setenv("MY_CHOICE", "FD-FD")
    with pytest.raises(ValueError, match="scheme 'mine' does not repeat drop 0 on the workers"):
        swept(lambda net: fdsim.SCHEMES[os.getenv("MY_CHOICE", "HD-U")](net), client=client, store=tmp_path)
    assert not list(tmp_path.glob("*.npz"))


def test_a_scheme_that_fails_only_on_the_workers_runs_here():
    here = os.getpid()
    with pytest.warns(UserWarning, match="runs on one core.*only the workers fail: scheme 'mine' failed"):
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


def drawn(metric, **where):
    return fdsim.sweep(SMALL, {"it": fdsim.SCHEMES["HD-D"]}, drops=200, metrics={"m": metric}, **where).frame.m


def test_a_global_generator_gives_the_draws_of_one_go(client, tmp_path):
    exec("import numpy as np\nRNG = np.random.default_rng(0)\ndraw = lambda net, a: RNG.random()", names := {})
    with pytest.warns(UserWarning, match="one core.*metric 'm' changes as it runs"):
        assert drawn(names["draw"], jobs=2).tolist() == np.random.default_rng(0).random(200).tolist()
    for where in ({"client": client}, {"jobs": 2, "store": tmp_path}):
        with pytest.raises(ValueError, match=r"metric 'm' (changes as it runs|does not repeat).*`rng`"):
            drawn(names["draw"], **where)


@pytest.mark.parametrize("drops_before", [0, 1, 2, 6])
def test_a_generator_in_a_cache_gives_the_draws_of_one_go(drops_before, client):
    generator = functools.cache(lambda: np.random.default_rng(0))
    expected = np.random.default_rng(0).random(drops_before + 200)[drops_before:]
    generator().random(drops_before)
    with pytest.warns(UserWarning, match="one core.*does not repeat drop 0 on the workers.*`rng`"):
        assert drawn(lambda net, a: generator().random(), jobs=2).tolist() == expected.tolist()
    with pytest.raises(ValueError, match=r"does not repeat drop 0 on the workers.*`rng`"):
        drawn(lambda net, a: generator().random(), client=client)


def test_a_list_that_a_scheme_adds_to_gets_every_drop_once():
    seen = []
    with pytest.warns(UserWarning, match="one core.*changes as it runs"):
        swept(lambda net: seen.append(net.gain[0, 0]) or fdsim.allocate(net), jobs=2)
    assert seen == [SMALL.draw(0, drop).gain[0, 0] for drop in range(DROPS)]


@pytest.mark.filterwarnings("error::UserWarning")
def test_times_are_not_compared_and_verify_false_compares_nothing(where):
    assert drawn("run_time_ms", **where).min() > 0
    assert drawn(lambda net, a, seconds: seconds, **where).min() > 0
    assert os.getpid() not in set(drawn(lambda net, a: os.getpid(), verify=False, **where))
    run = fdsim.schedule(
        SMALL,
        lambda net: fdsim.allocate(net.replace(bs_power=0.1 / os.getpid())),
        2,
        drops=2,
        verify=False,
        **where,
    )
    assert len(run.by_drop()) == 2


def test_a_schedule_that_the_workers_would_change_runs_here():
    here = os.getpid()

    def scheme(net):
        return fdsim.SCHEMES["HD-U" if os.getpid() == here else "HD-D"](net)

    with pytest.warns(UserWarning, match="one core.*scheme 'scheme' does not repeat"):
        assert not fdsim.schedule(SMALL, scheme, 2, drops=4, jobs=2).frame.downlink.any()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_scheme_that_writes_a_log_runs_on_workers_and_resumes(where, tmp_path):
    log = tmp_path / "log.txt"

    def logging(net):
        with log.open("a") as file:
            print(os.getpid(), file=file)
        return fdsim.allocate(net)

    fdsim.sweep(SMALL, {"mine": logging}, drops=4, store=tmp_path / "store", **where)
    assert swept(logging, store=tmp_path / "store", **where) == rates_of("FD-FD")
    assert len(set(log.read_text().split())) > 1


def test_state_that_shows_late_gives_the_numbers_of_one_go():
    late, count = SMALL.draw(0, 150).gain[0, 0], [0]

    def seen(net, allocation):
        count[0] += int(net.gain[0, 0] == late)
        return count[0]

    with pytest.warns(UserWarning, match="one core.*metric 'm' changes as it runs"):
        assert drawn(seen, jobs=2).tolist() == [0] * 150 + [1] * 50


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_parameter_rng_gives_the_same_draws_everywhere(where):
    here, there = (drawn(lambda net, a, rng: rng.random(), **place) for place in ({"jobs": 1}, where))
    assert here.equals(there) and here.nunique() == 200


def test_a_schedule_with_state_equals_one_go():
    def scheduled(**where):
        rng = np.random.default_rng(0)
        return fdsim.schedule(
            SMALL, lambda net: fdsim.SCHEMES[rng.choice(["HD-U", "HD-D"])](net), 4, drops=6, **where
        )

    with pytest.warns(UserWarning, match="one core.*changes as it runs.*rng"):
        assert scheduled(jobs=2).frame.equals(scheduled(jobs=1).frame)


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

    with pytest.raises(ValueError, match=r"draw gives one cell alone.*override Deployment.draw"):
        fdsim.Deployment(scenario)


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


@pytest.mark.slow
@pytest.mark.filterwarnings("error:this call runs on one core")
@pytest.mark.parametrize("cell", [fdsim.OUTDOOR, fdsim.INDOOR])
def test_the_papers_own_cells_run_on_workers(cell):
    assert fdsim.sweep(cell, drops=4, jobs=2).frame.equals(fdsim.sweep(cell, drops=4, jobs=1).frame)
