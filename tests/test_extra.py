"""`Network.extra` carries the user's own arrays, and a subclass of Network keeps its class or is refused."""

import copy
import pickle
from functools import cached_property

import numpy as np
import pytest
from scipy import io

import fdsim
from fdsim.network import given_fields

from cases import assert_same_network

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
EXTRA = {
    "h": np.complex64(np.arange(12).reshape(3, 1, 4) * (1 + 2j)),
    "mask": np.array([True, False, True]),
    "column": np.int8([[1], [2]]),
    "beta_db": 7.5,
    "none": np.zeros((0, 2)),
}
NET = SMALL.draw(0).replace(extra=EXTRA)


def assert_has(net, extra=EXTRA):
    assert list(net.extra) == list(extra)
    for name, array in extra.items():
        np.testing.assert_array_equal(net.extra[name], array, strict=True)


def test_it_is_empty_by_default_and_a_read_only_copy():
    assert SMALL.draw(0).extra == {} == NET.replace(extra=None).extra
    net = NET.replace(extra=(mine := {"h": np.ones(2)}))
    mine["h"][0], mine["more"] = 5, 1
    assert_has(net, {"h": np.ones(2)})
    with pytest.raises(TypeError):
        net.extra["more"] = 1
    with pytest.raises(ValueError, match="read-only"):
        net.extra["h"][0] = 5


@pytest.mark.parametrize("extra", [np.ones(3), {1: 2}, {"h": "text"}, {"h": None}, {"h": {"a": 1}}])
def test_it_takes_only_numbers_by_name(extra):
    with pytest.raises(TypeError, match=r"extra.* must"):
        NET.replace(extra=extra)


def test_every_copy_has_it():
    smaller = NET.replace(gain=NET.gain[:, :2], cross_gain=NET.cross_gain[..., :2])
    area = fdsim.Area(networks=[NET]).replace(evm=0.1)
    for net in (
        NET.replace(beta=1e-9),
        smaller,
        *area.networks,
        copy.deepcopy(NET),
        pickle.loads(pickle.dumps(NET)),
    ):
        assert_has(net)
        assert not net.extra["h"].flags.writeable


def with_phase(net, phase):
    return net.replace(extra={"h": np.sqrt(net.gain) * np.exp(1j * phase)})


class WithPhases(fdsim.Scenario):
    def draw(self, seed, drop=0, slot=0):
        return with_phase(super().draw(seed, drop, slot), 0.1 * drop + 0.01 * slot)


def phase_of(net):
    return np.angle(net.extra["h"][0, 0])


def by_phase(net):
    return fdsim.SCHEMES["HD-D"](net.replace(bs_power=0.01 + phase_of(net) / 2))


NETS = [with_phase(SMALL.draw(0, drop), 0.1 * drop) for drop in range(4)]


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("drops", [NETS, WithPhases(**vars(SMALL))], ids=["given", "drawn"])
def test_it_reaches_the_schemes_and_metrics_of_a_stored_sweep(drops, jobs, tmp_path):
    metrics = {"seen": lambda net, a: phase_of(net), "spent": lambda net, a: 2 * (a.dl_power.sum() - 0.01)}
    for count in (2, 4):
        runs = fdsim.sweep(drops, {"it": by_phase}, {"evm": [0, 0.1]}, count, 0, jobs, tmp_path, metrics=metrics)
    np.testing.assert_allclose(runs.frame[["seen", "spent"]].T, [[0, 0.1, 0.2, 0.3] * 2] * 2, atol=1e-12)


def test_a_store_and_join_notice_another_extra(tmp_path):
    stored = fdsim.sweep(NETS, {"it": fdsim.allocate}, store=tmp_path)
    others = [*NETS[:3], with_phase(NETS[3], 1)]
    with pytest.raises(ValueError, match=r"differs: networks\[3\]"):
        fdsim.sweep(others, {"it": fdsim.allocate}, store=tmp_path)
    with pytest.raises(ValueError, match=r"differs: networks\[3\]"):
        stored.join(fdsim.sweep(others))


@pytest.mark.parametrize("attach", ["own", "strongest"])
def test_it_reaches_the_scheme_and_the_model_in_every_slot(attach):
    seen = []

    def model(net, allocation):
        seen.append((phase_of(net), 2 * (allocation.dl_power.sum() - 0.01)))
        return fdsim.sinrs(net, allocation)

    cell = fdsim.Deployment(WithPhases(**vars(SMALL)), cells=1, attach=attach)
    fdsim.schedule(cell, fdsim.tdd(by_phase, uplink=0), slots=3, drop=1, sinr=model)
    np.testing.assert_allclose(np.transpose(seen), [[0.1, 0.11, 0.12]] * 2)


def test_each_cell_keeps_its_own_among_neighbours():
    area, seen = fdsim.Area(networks=NETS[1:3], between={(0, 1): np.full((4, 4, 4), 1e-9)}), []
    fdsim.sweep([area], {"it": lambda net: seen.append(phase_of(net)) or by_phase(net)})
    assert seen == pytest.approx([0.1, 0.2])


def test_an_edit_to_draw_that_adds_it_counts_at_every_point(monkeypatch):
    draw = fdsim.Scenario.draw
    monkeypatch.setattr(fdsim.Scenario, "draw", lambda *arguments: with_phase(draw(*arguments), 0))
    runs = fdsim.sweep(SMALL, over={"users": [3, 2]}, drops=1, metrics={"m": lambda net, a: len(net.extra["h"])})
    assert runs.frame.m.equals(runs.frame.users.astype(float))


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_a_file_gives_it_back_exactly(ending, tmp_path):
    fdsim.save_network(NET, path := tmp_path / f"a.{ending}")
    assert_has(fdsim.load_network(path))
    assert_same_network(fdsim.load_network(path), NET)
    assert_has(fdsim.load_network(path, extra={"other": 1}), {"other": 1})
    for drops in (1, 3, 4):
        nets = [NET.replace(extra=EXTRA | {"beta_db": drop / 2}) for drop in range(drops)]
        fdsim.save_networks(nets, path)
        for saved, loaded in zip(nets, fdsim.load_networks(path), strict=True):
            assert_has(loaded, saved.extra)


def test_a_file_that_was_edited_in_matlab_keeps_what_fits(tmp_path):
    fdsim.save_networks(NETS, path := tmp_path / "a.mat")
    variables = {name: array for name, array in io.loadmat(path).items() if not name.startswith("__")}
    io.savemat(path, variables | {"extra_h": 2 * variables["extra_h"], "extra_notes": "mine"})
    assert_has(fdsim.load_networks(path)[3], {"h": 2 * NETS[3].extra["h"]})
    io.savemat(path, variables | {"extra_h": variables["extra_h"].T})
    with pytest.raises(ValueError, match=r"extra_h was saved with shape \(3, 4, 4\)"):
        fdsim.load_networks(path)


@pytest.mark.parametrize(
    ("nets", "words"),
    [
        ([NET, NETS[0]], "the same names and shapes"),
        ([SMALL.draw(0), NET], "the same names and shapes"),
        ([NET.replace(extra={"h of user": 1})], "a name in extra needs"),
    ],
)
def test_what_a_file_cannot_hold_is_refused(nets, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        fdsim.save_networks(nets, tmp_path / "a.mat")
    assert not list(tmp_path.iterdir())


class Mine(fdsim.Network):
    @cached_property
    def snr(self):
        return self.gain.max() * self.bs_power / self.ue_noise.min()


class WithAttribute(fdsim.Network):
    def __init__(self, h, **fields):
        super().__init__(**fields)
        object.__setattr__(self, "h", h)


def test_a_subclass_keeps_its_class():
    net = Mine(**given_fields(NET), extra=EXTRA)
    assert 2 * net.snr == pytest.approx(net.replace(bs_power=2 * net.bs_power).snr)
    assert type(net.replace(gain=net.gain[:, :1], cross_gain=net.cross_gain[..., :1])) is Mine
    assert type(pickle.loads(pickle.dumps(net))) is Mine
    runs = fdsim.sweep([net], over={"bs_power": [1, 2]}, metrics={"m": lambda net, a: net.snr})
    assert runs.frame.m.iloc[-1] == pytest.approx(2 * runs.frame.m[0])


def test_a_subclass_with_its_own_attributes_is_refused_wherever_they_would_be_lost(tmp_path):
    net = WithAttribute(EXTRA["h"], **given_fields(NET))
    uses = [net.replace, lambda: fdsim.sweep([net]), lambda: pickle.dumps(net)]
    uses += [
        lambda: fdsim.save_network(net, tmp_path / "a.npz"),
        lambda: fdsim.save_networks([net], tmp_path / "a.npz"),
    ]
    for use in uses:
        with pytest.raises(ValueError, match=r"WithAttribute would lose its attribute 'h'.*`extra`"):
            use()
