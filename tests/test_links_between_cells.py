"""A link between two cells depends on its own two ends, and on nothing else."""

import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, Deployment
from fdsim.channels import pathloss, tr38901

BAND = {"users": 1, "subchannels": 1, "fading": "none"}
MACRO = OUTDOOR.replace(**BAND, path_loss="uma", radius_m=250)
PICO = MACRO.replace(path_loss="umi", radius_m=40)


def masts_db(deployment, other=1, drops=40):
    return -10 * np.log10([deployment.draw(0, drop).gain(0, other)[-1, -1, 0] for drop in range(drops)])


@pytest.mark.parametrize("third", [PICO, MACRO])
def test_a_third_cell_leaves_the_link_between_two_masts_alone(third):
    alone = Deployment(MACRO, sites_m=[(0, 0), (500, 0)])
    joined = Deployment([MACRO, MACRO, third], sites_m=[(0, 0), (500, 0), (250, 0)])
    assert masts_db(joined).tolist() == masts_db(alone).tolist()
    assert masts_db(alone).mean() == pytest.approx(98, abs=3)  # 93 dB in sight, and 111 dB otherwise


def test_the_chance_of_sight_rises_above_13_m():
    """Table 7.4.2-1 by hand: at 500 m, 0.036345 (1 + 1.25 x 125 x exp(-10 / 3) x C'), with C' = 1 at 23 m."""
    chances = [tr38901.sight_probability("uma", np.array(500.0), height_m) for height_m in (1.5, 13, 23, 25)]
    assert chances == pytest.approx([0.036345, 0.036345, 0.23893, 0.30266], rel=1e-4)
    assert tr38901.sight_probability("uma", np.array([10.0, 18.5]), 25).tolist() == [1, 1]
    assert tr38901.sight_probability("umi", np.array(100.0), 25) == pytest.approx(0.230985, rel=1e-5)


def test_masts_that_are_no_neighbours_have_that_chance(monkeypatch):
    monkeypatch.setitem(tr38901.SHADOWING_DB, "uma", (0, 0))
    apart = Deployment(MACRO.replace(radius_m=100), sites_m=[(0, 0), (500, 0)])
    assert np.mean(masts_db(apart, drops=400) < 100) == pytest.approx(0.30, abs=0.06)


def test_every_node_keeps_its_own_height():
    street = OUTDOOR.replace(**BAND, positions=[(0, 300)])
    roofs = street.replace(ue_height_m=10, bs_height_m=50)
    loss_db = -10 * np.log10(Deployment([street, roofs], sites_m=[(0, 0), (400, 0)]).draw(0).gain(0, 1)[..., 0])
    links = {(1, 0): (500.0, 30, 10), (0, 1): (500.0, 50, 1.5), (0, 0): (400.0, 10, 1.5)}
    for ends, (length_m, *heights_m) in links.items():
        assert loss_db[ends] == pytest.approx(pathloss.hata_db(np.array(length_m), 2000, *heights_m))


@pytest.mark.parametrize(("small", "mast_m"), [(PICO, 10), (INDOOR.replace(**BAND), 3)])
def test_a_low_mast_is_no_macro_mast_to_its_neighbour(small, mast_m, monkeypatch):
    monkeypatch.setattr(tr38901, "SHADOWING_DB", dict.fromkeys(tr38901.SHADOWING_DB, (0, 0)))
    losses_db = masts_db(Deployment([MACRO, small], sites_m=[(0, 0), (400, 0)]))
    hidden_db = [tr38901.mean_loss_db(model, np.array(400.0), 2000, 25, mast_m)[1] for model in ("uma", "umi")]
    assert np.median(losses_db) == pytest.approx(max(hidden_db) if small is PICO else hidden_db[0])


def test_a_deployments_own_draw_may_use_its_scenarios():
    class Loud(fdsim.Scenario):
        def draw(self, seed, drop=0, slot=0):
            return super().draw(seed, drop, slot).replace(bs_power=7)

    class Islands(Deployment):
        def draw(self, seed, drop=0, slot=0):
            return fdsim.Area(networks=[self.scenario.draw(seed + cell, drop, slot) for cell in range(self.cells)])

    seen = []
    fdsim.schedule(Islands(Loud(**BAND)), lambda net: seen.append(net.bs_power) or fdsim.allocate(net), slots=1)
    assert seen == [7] * 7
