"""A setting that would not do what it says is refused. One that is idle or outside its range earns a warning."""

import itertools
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, Deployment
from fdsim.report import paired_gain

UMA, OFFICE = OUTDOOR.replace(path_loss="uma"), INDOOR.replace(path_loss="inh_open", bs_height_m=3)
TWO_SITES_M = [(0, 0), (2000, 0)]
SMALL = OUTDOOR.replace(users=3, subchannels=4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: INDOOR.replace(bs_height_m=3), "bs_height_m=3 has no effect"),
        (lambda: OUTDOOR.replace(path_loss=np.log10, carrier_mhz=900), "carrier_mhz=900 has no effect"),
        (lambda: OFFICE.replace(radius_m=1000), "radius_m=1000 is outside.*'inh_open'.* to 150"),
        (lambda: OFFICE.replace(users=1, positions=[(120, 160)]), "a user at 200 m in positions is outside"),
        (lambda: OUTDOOR.replace(ue_path_loss="inh_mixed"), "radius_m=1000 is outside.*ue_path_loss"),
        (lambda: UMA.replace(radius_m=50_000), "radius_m=50000 is outside"),
        (lambda: UMA.replace(min_distance_m=1), "min_distance_m=1 is outside"),
        (lambda: UMA.replace(bs_height_m=3), "bs_height_m=3 is outside.*25 for 'uma'"),
        (lambda: UMA.replace(path_loss="umi", bs_height_m=30), "bs_height_m=30 is outside"),
        (lambda: OUTDOOR.replace(bs_height_m=3), "bs_height_m=3 is outside.*'hata'"),
        (lambda: Deployment(OFFICE, site_distance_m=500), "site_distance_m=500 is outside"),
    ],
)
def test_a_recipe_warns(make, message):
    with pytest.warns(UserWarning, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Deployment(OUTDOOR, bs_path_loss="hata"), "bs_path_loss='hata' has no effect"),
        (lambda: Deployment(UMA, bs_path_loss="cost231"), "bs_path_loss='cost231' has no effect"),
        (lambda: OUTDOOR.replace(delay_spread_ns=300), "delay_spread_ns=300 has no effect.*fading='tdl-c'"),
        (lambda: OUTDOOR.replace(itu_floor_loss_db=0), "itu_floor_loss_db=0 has no effect.*path_loss='itu'"),
        (lambda: Deployment(SMALL, sites_m=[(0, 0), (2, 0), (1, 1.7)]), "2 m apart, and radius_m over 1.5 times"),
        (lambda: Deployment(SMALL, site_distance_m=200), "200 m apart.*in metres"),
        (lambda: Deployment(SMALL, site_distance_m=666), "666 m apart"),
        (lambda: Deployment([UMA, OFFICE.replace(ue_height_m=1)], sites_m=TWO_SITES_M), "above 1 m under"),
        (lambda: Deployment(SMALL, sites_m=np.ones((7900, 2))), "number of sites is 7900, and may be at most"),
    ],
)
def test_a_recipe_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_cells_may_share_a_site_lie_inside_each_other_or_overlap():
    room = SMALL.replace(radius_m=20)
    recipes = [
        Deployment(SMALL, sites_m=[(0, 0), (0, 0)]),
        Deployment([SMALL, room], sites_m=[(0, 0), (5, 0)]),
        Deployment([SMALL, room], sites_m=[(0, 0), (1000, 0)]),
        Deployment(SMALL, site_distance_m=1000 / 1.5),
        Deployment(SMALL, cells=1, site_distance_m=1),
    ]
    assert [len(recipe.draw(0).networks) for recipe in recipes] == [2, 2, 2, 7, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Deployment(SMALL, sites_m=TWO_SITES_M, wall_loss_db={0: 20, 1: 15}),
        lambda: Deployment(SMALL, sites_m=TWO_SITES_M, wall_loss_db={20, 15}),
        lambda: Deployment(SMALL, sites_m=dict(enumerate(TWO_SITES_M))),
        lambda: SMALL.replace(dl_weight={0: 1, 1: 2, 2: 3}),
        lambda: SMALL.draw(0).replace(ue_power={0: 1, 1: 2, 2: 3}),
        lambda: fdsim.Traffic({0: 1, 1: 2}, 1, 1),
        lambda: fdsim.Simulation(SMALL, min_rate={0: 1, 1: 2, 2: 3}),
        lambda: fdsim.sweep(SMALL, over={"users": {2: 10, 3: 20}}),
        lambda: fdsim.sweep(SMALL, over={"users": pd.DataFrame({2: [10], 3: [20]})}),
        lambda: fdsim.paper.assign(SMALL.draw(0), order=lambda net: {0: 3, 1: 2, 2: 1, 3: 0}),
        lambda: fdsim.paper.assign(SMALL.draw(0), candidates=lambda pair, P_max1, P_max2: {(0, 0): 1}),
        lambda: fdsim.report.every({"a claim": False}),
        lambda: fdsim.report.tally({"a claim": False}),
    ],
)
def test_a_dict_does_not_pass_for_the_list_of_its_keys(make):
    with pytest.raises((TypeError, ValueError), match=r"must be a list|must hold numbers|unknown direction"):
        make()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "mast_m"), [("inh_mixed", 3), ("inh_open", 3), ("umi", 10), ("uma", 25)])
def test_a_mast_has_its_models_height_unless_one_is_given(model, mast_m):
    cell = INDOOR.replace(users=4, subchannels=8, min_distance_m=10)
    usual = cell.replace(path_loss=model)
    assert usual == cell.replace(path_loss=model, bs_height_m=mast_m) and usual.replace(path_loss="itu") == cell
    assert fdsim.Scenario(path_loss=model, radius_m=20).bs_height_m == mast_m
    assert pickle.loads(pickle.dumps(cell)).replace(path_loss=model).bs_height_m == mast_m
    swept = fdsim.sweep(cell, over={"path_loss": [model]}, drops=1).frame.weighted_sum
    assert swept.equals(fdsim.sweep(usual, drops=1).frame.weighted_sum)
    for given_m in (30, OUTDOOR.bs_height_m):
        assert OUTDOOR.replace(bs_height_m=given_m).replace(path_loss="uma").bs_height_m == 30


@pytest.mark.filterwarnings("error")
def test_settings_that_act_within_their_range_do_not():
    recipes = [
        Deployment(UMA.replace(bs_height_m=25, fading="tdl-c", delay_spread_ns=100), bs_path_loss="uma"),
        Deployment(OFFICE.replace(ue_path_loss="itu", itu_floor_loss_db=0)),
        Deployment(UMA.replace(path_loss="umi", bs_height_m=10, radius_m=115)),
    ]
    assert all(len(recipe.draw(0).networks) == 7 for recipe in recipes)


@pytest.mark.parametrize(
    ("recipe", "idle", "values"),
    [
        (SMALL.replace(fd_share=0), "ue_beta_db", [-100, -90]),
        (SMALL.replace(positions=[(0, 50), (0, 90), (70, 0)]), "radius_m", [100, 200, 300]),
        (Deployment(SMALL, cells=1), "wall_loss_db", [0, 20]),
    ],
)
def test_a_sweep_names_the_setting_that_changed_nothing(recipe, idle, values):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fdsim.sweep({"a": recipe, "b": recipe}, over={"evm": [0, 0.1], idle: values, "users": [3]}, drops=2)
    assert [str(one.message).split()[:4] for one in caught] == [[idle, "has", "no", "effect"]]


@pytest.mark.parametrize(("cells", "period"), [(7, 2.5 + 0.75**0.5 * 1j), (19, 4 + 3**0.5 * 1j)])
@pytest.mark.parametrize("site_distance_m", [50, 500, 1732])
def test_wrap_around_finds_the_nearest_image(cells, period, site_distance_m):
    cell = SMALL.replace(users=8, subchannels=1, fading="none", path_loss=lambda metres: metres / 100)
    cell = cell.replace(positions=np.random.default_rng(0).uniform(-1000, 1000, (8, 2)))
    area = Deployment(cell, cells, site_distance_m).draw(0)
    sites, steps = area.sites_m @ [1, 1j], np.arange(-25, 26)
    nodes = [
        site + np.append(net.positions_m @ [1, 1j], 0) for site, net in zip(sites, area.networks, strict=True)
    ]
    shifts = site_distance_m * period * np.add.outer(steps, steps * np.exp(1j * np.pi / 3)).ravel()
    for (one, other), gain in area.between.items():
        nearest_m = np.abs(np.subtract.outer(nodes[one], nodes[other])[..., None] - shifts).min(axis=-1)
        np.testing.assert_allclose(-1000 * np.log10(gain[..., 0]), np.maximum(nearest_m, 1), rtol=1e-9)


@pytest.mark.parametrize(
    ("over", "drops"),
    [
        (dict.fromkeys(["evm", "beta_db", "radius_m", "fd_share"], np.linspace(0, 1, 100)), 1),
        ({"users": range(10**12)}, 1),
        ({"evm": np.linspace(0, 0.1, 300), "beta_db": range(-300, 0)}, 1000),
    ],
)
def test_a_grid_past_a_limit_is_refused_before_it_takes_memory(over, drops):
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"too large.*grid points x schemes"):
        fdsim.sweep(SMALL, over=over, drops=drops)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1e6


def test_an_endless_axis_is_refused():
    with pytest.raises(ValueError, match="too large"):
        fdsim.sweep(SMALL, over={"users": itertools.count(1)})


def test_a_gain_of_the_size_of_rounding_is_zero():
    base = np.linspace(1, 2, 30)
    noise, small = (paired_gain(base * (1 + share), base) for share in (1e-12, 1e-8))
    assert [noise[part] for part in ("mean", "percent")] == [0, 0]
    assert small["percent"] == pytest.approx(1e-6)
