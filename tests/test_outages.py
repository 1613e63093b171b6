"""A scheme that raises Infeasible has an outage, which no view hides. One that gives a Bound is a curve."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsim
from fdsim import Bound, Infeasible, plots, report

from cases import score

CELL = fdsim.OUTDOOR.replace(users=3, subchannels=4)
FLOORS = {"floor": [0, 15, 99]}
DROPS = 20


def picky(net, floor):
    chosen = fdsim.allocate(net)
    if score(net, chosen) < floor * net.subchannels:
        raise Infeasible("too slow")
    return chosen


def moody(net):
    if net.gain[0, 0] > net.gain[1, 0]:
        raise Infeasible(proved=True)
    return fdsim.SCHEMES["HHD"](net)


SCHEMES = {"picky": picky, "moody": moody}
PLAIN = fdsim.sweep(CELL, drops=DROPS).by_drop()
IS_SERVED = PLAIN["FD-FD"] >= 15
IS_IN_THE_MOOD = np.array([np.less(*CELL.draw(0, drop).gain[:2, 0]) for drop in range(DROPS)])
SHARE = f"outage in {100 * (~IS_SERVED).mean():.3g} %"


@pytest.fixture(scope="module")
def runs():
    return fdsim.sweep(CELL, SCHEMES, FLOORS, DROPS, metrics=["jain", "user_uplink", "run_time_ms"])


def test_only_a_proof_counts_as_a_proved_outage(tmp_path):
    fdsim.sweep(CELL, SCHEMES, {"floor": [15]}, DROPS, metrics=["proved_outage"]).save(tmp_path / "runs.npz")
    table = fdsim.load_results(tmp_path / "runs.npz").summary("proved_outage")
    assert table["mean"].tolist() == [0, (~IS_IN_THE_MOOD).mean()] and table.drops.tolist() == [DROPS, DROPS]
    assert table.low.min() == 0 < table.high.min() and "outage_share" not in table


def test_a_mean_is_over_the_served_drops(runs):
    table = runs.summary().query("scheme == 'picky'")
    assert 2 < IS_SERVED.sum() < DROPS - 2 and table.drops.tolist() == [DROPS, IS_SERVED.sum(), 0]
    expected = [PLAIN["FD-FD"].mean(), PLAIN["FD-FD"][IS_SERVED].mean(), np.nan]
    assert table["mean"].tolist() == pytest.approx(expected, nan_ok=True)
    assert table.outage_share.tolist() == [0, (~IS_SERVED).mean(), 1]
    for metric in ("uplink", "jain", "user_uplink", "run_time_ms"):
        assert runs.summary(metric).query("scheme == 'picky'")["mean"].isna().tolist() == [False, False, True]


def test_the_outage_is_a_metric_whether_asked_for_or_not(runs):
    asked = fdsim.sweep(CELL, SCHEMES, FLOORS, DROPS, metrics={"failed": "outage"})
    pd.testing.assert_frame_equal(runs.summary("outage"), asked.summary("failed"))
    row = runs.summary("outage").iloc[2]
    assert (row.low, row.high) == pytest.approx(tuple(stats.binomtest(sum(~IS_SERVED), DROPS).proportion_ci()))
    assert runs.frame.outage.equals(runs.frame.weighted_sum.isna().astype(float))
    assert not fdsim.sweep(CELL, drops=2).summary("outage")["mean"].any()


def test_a_gain_is_over_the_drops_that_both_served(runs):
    both = IS_SERVED & IS_IN_THE_MOOD
    percent = 100 * (PLAIN["FD-FD"][both].mean() / PLAIN["HHD"][both].mean() - 1)
    gain, each = runs.gain("picky", over="moody").iloc[1], runs.by_drop(floor=15)
    assert (gain.percent, gain.drops, gain.outage_share) == (pytest.approx(percent), both.sum(), (~both).mean())
    bracket, share = report.gain(each.picky, each.moody), f"outage in {100 * (~both).mean():.3g} %"
    assert (bracket.value, bracket.low) == pytest.approx((percent, gain.percent_low))
    assert all(share in text for text in (report.gain_text(gain), str(bracket), bracket.brief()))
    assert report.mean_interval(each.picky)["outage_share"] == (~IS_SERVED).mean()


def test_every_text_and_export_has_the_share(runs, tmp_path):
    for text in (report.as_table(runs.summary()), runs.to_latex().replace("\\%", "%")):
        assert SHARE in text and "outage in every drop" in text
    assert "Outages" in repr(runs)
    runs.to_csv(tmp_path / "means.csv")
    saved = pd.read_csv(tmp_path / "means.csv")
    assert saved.outage_share[2] == saved.jain_outage_share[2] == pytest.approx((~IS_SERVED).mean())
    report.save_figure(runs.plot().figure, "a", runs.summary(), tmp_path, full_drops=DROPS)
    assert pd.read_csv(tmp_path / "data/a.csv").picky_outage_share.tolist() == saved.outage_share[::2].tolist()
    assert '"quick": false' in (tmp_path / "data/a.json").read_text()


def test_every_plot_has_the_share(runs):
    ax = runs.plot(bands=False)
    assert SHARE.removeprefix("outage in ") in [text.get_text() for text in ax.texts]
    assert "outage in every drop" in ax.get_legend_handles_labels()[1] and len(runs.plot(over="moody").texts) == 2
    legend = plots.plot_cdf(runs.samples("user_uplink")).get_legend_handles_labels()[1]
    assert {f"picky, floor=15 ({SHARE})", "picky, floor=99 (outage in every drop)"} <= set(legend)


def test_outages_survive_a_store_a_file_and_a_sum(tmp_path):
    fdsim.sweep(CELL, SCHEMES, FLOORS, 5, store=tmp_path / "store")
    resumed = fdsim.sweep(CELL, SCHEMES, FLOORS, DROPS, store=tmp_path / "store")
    resumed.with_sum("sum", list(SCHEMES)).save(tmp_path / "runs.npz")
    outages = fdsim.load_results(tmp_path / "runs.npz").by_drop("outage", floor=15)
    assert outages["sum"].tolist() == (~(IS_SERVED & IS_IN_THE_MOOD)).tolist()


def test_a_deployment_in_one_slot_takes_an_outage_and_a_longer_run_does_not():
    pair = fdsim.Deployment(CELL, sites_m=[(0, 0), (2000, 0)])
    schemes = {"picky": picky, "joint": lambda area, floor: [picky(net, floor) for net in area.networks]}
    runs = fdsim.sweep(pair, schemes | {"plain": fdsim.allocate}, {"floor": [0, 99]}, 2, metrics=["total"])
    assert runs.summary("total").outage_share.tolist() == [0, 0, 0, 1, 1, 0]
    assert runs.summary("total")["mean"].isna().tolist() == [False, False, False, True, True, False]
    with pytest.raises(Infeasible, match=r"(?s)slot=0.*too slow.*Only a sweep of one slot"):
        fdsim.sweep(fdsim.Simulation(CELL, 2), {"picky": picky}, {"floor": [np.inf]}, 2)


def test_only_a_scheme_can_have_an_outage():
    with pytest.raises(ValueError, match="metric 'mine' of scheme 'HD-U' failed"):
        fdsim.sweep(CELL, drops=1, metrics={"mine": lambda net, allocation: picky(net, 99)})


def test_a_metric_of_your_own_may_still_be_named_outage():
    runs = fdsim.sweep(CELL, {"moody": moody}, drops=DROPS, metrics={"outage": lambda net, allocation: 7})
    (row,) = runs.summary("outage").itertuples()
    assert (row.mean, row.outage_share) == (7, (~IS_IN_THE_MOOD).mean())


def test_infeasible_keeps_its_proof_through_a_pickle():
    error = pickle.loads(pickle.dumps(Infeasible("none", proved=True)))
    assert (str(error), error.proved) == ("none", True) and isinstance(error, ValueError)


def test_a_bound_of_your_own_stands_beside_a_model_of_your_own():
    def doubled(net):
        return Bound(2 * fdsim.dual_bound(net))

    runs = fdsim.sweep(CELL, {"mine": doubled}, drops=1, metrics=["jain"], sinr=fdsim.sinrs)
    assert runs.frame.weighted_sum.item() == 2 * fdsim.dual_bound(CELL.draw(0))
    assert runs.frame[["uplink", "jain"]].isna().all(axis=None) and "outage_share" not in runs.summary()


@pytest.mark.parametrize("value", [np.nan, np.inf, [1, 2], None, "3"])
def test_a_bound_is_one_finite_number(value):
    with pytest.raises((TypeError, ValueError), match="a Bound's value"):
        Bound(value)
