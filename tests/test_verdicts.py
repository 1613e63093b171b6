"""Brackets and three-valued verdicts."""

from math import inf, isnan, nan

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import report
from fdsim.report import Bracket


@pytest.mark.parametrize(
    ("answers", "outcome"),
    [
        ([True, np.True_], "reproduced"),
        ([False, 0], "not reproduced"),
        ([True, False], "partly reproduced"),
        ([True, False, None], "partly reproduced"),
        ([True, None], "this run cannot tell"),
        ([False, None], "this run cannot tell"),
        ([None], "this run cannot tell"),
    ],
)
def test_a_verdict_says_no_more_than_the_answers_allow(answers, outcome):
    assert report.verdict(dict(enumerate(answers))).splitlines()[-1].startswith(f"Verdict: {outcome}")


def test_a_verdict_marks_each_claim():
    assert report.verdict({"a": True, "b": False, "c": None}).splitlines()[:3] == ["[yes] a", "[no ] b", "[ ? ] c"]


def test_another_setting_passes_no_verdict_on_the_paper():
    changed = report.departures(fdsim.OUTDOOR.replace(beta_db=-110, ul_weight=[1] * 20), fdsim.OUTDOOR)
    assert list(changed) == ["beta_db", "ul_weight"] and not report.departures(fdsim.INDOOR, fdsim.INDOOR)
    text = report.verdict({"doubles": False}, changed)
    assert "[no ] doubles" in text and "cannot tell" in text and "beta_db = -110" in text


@pytest.mark.parametrize(
    ("answers", "whole"), [([True, True], True), ([True, None], None), ([None, False], False), ([], None)]
)
def test_every(answers, whole):
    assert report.every(iter(answers)) is whole


def test_a_bracket_answers_only_when_all_of_it_agrees():
    bracket = Bracket(2, 1, 3)
    assert [bracket.above(limit) for limit in (0, 2, 4)] == [True, None, False]
    assert [bracket.below(limit) for limit in (0, 2, 4)] == [False, None, True]
    assert [bracket.within(*ends) for ends in ((1, 3), (2, 9), (3, 9), (-9, 1))] == [True, None, False, False]
    assert [bracket.above(Bracket(x, x - 1, x + 1)) for x in (-1, 1, 5)] == [True, None, False]
    assert [Bracket().above(0), Bracket().below(0), Bracket().within(0, inf)] == [None] * 3


@pytest.mark.parametrize(
    ("bracket", "text"),
    [
        (Bracket(1.26, -0.01, 2.5), "1.3 % (between 0.0 and 2.5)"),
        (Bracket(-112.2, -120, inf, "dB"), "-112 dB (the run shows only that it is above -120)"),
        (Bracket(nan, -inf, -100, "dB"), "somewhere below -100 dB"),
        (Bracket(1.978, unit="times"), "1.98 times (this run sets no limits on it)"),
        (Bracket(), "unknown"),
    ],
)
def test_a_bracket_in_words(bracket, text):
    assert f"{bracket}" == text


def test_a_spread_and_a_tally_in_words():
    assert report.spread([Bracket(3), Bracket(), Bracket(1)]) == "1.0 to 3.0 % (1 unknown)"
    assert report.spread([Bracket()]) == "unknown"
    assert report.tally([True, None, True, False]) == "holds in 2, fails in 1, open in 1"


def test_a_gain_that_many_drops_carry_has_students_interval():
    gain = report.gain(np.tile([1.1, 1.3], 50), np.ones(100))
    half_width = 1.98422 * 10 * np.sqrt(100 / 99) / 10  # t(99) x deviation / sqrt(drops)
    assert [gain.low, gain.value, gain.high] == pytest.approx([20 - half_width, 20, 20 + half_width], abs=1e-4)
    assert report.ratio(np.tile([1.1, 1.3], 50), 1).high == pytest.approx(1 + gain.high / 100)


@pytest.mark.parametrize(("drops", "is_small"), [(1, None), (30, None), (599, None), (601, True)])
def test_no_gain_seen_proves_a_small_gain_only_on_many_drops(drops, is_small):
    assert report.gain(np.ones(drops), np.ones(drops)).below(0.5) is is_small


def test_a_share_has_clopper_and_pearsons_interval():
    assert report.share([False] * 10).high == pytest.approx(100 * (1 - 0.025**0.1))
    assert report.share([True] * 10).low == pytest.approx(100 * 0.025**0.1)
    half = report.share([True, False] * 5)
    assert [half.low, half.value, half.high] == pytest.approx([18.71, 50, 81.29], abs=0.01)


def crossing_of(percent_by_beta, drops=1000):
    index = pd.MultiIndex.from_product([list(percent_by_beta), range(drops)])
    scatter = np.resize([0.99, 1.01], len(index))
    ours = pd.Series(1 + np.repeat(list(percent_by_beta.values()), drops) * scatter / 100, index)
    return report.crossing(ours, pd.Series(1.0, index), 0.5)


@pytest.mark.parametrize(
    ("curve", "expected", "is_near"),
    [
        ({-120: 2, -115: 1, -110: 0, -105: 0}, (-112.5, -115, -110), True),
        ({-110: 0, -120: 2, -100: 0}, (-112.5, -120, -110), True),  # a 10 dB grid, out of order
        ({-125: 2, -115: 1, -105: 0.75, -95: 0}, (-101.667, -105, -95), False),
        ({-130: 2, -110: 1, -90: 0}, (-100, -110, -90), None),  # too coarse
        ({-100: 0, -90: 0, -80: 0}, (nan, -inf, -100), None),  # met before the grid starts
        ({-150: 9, -140: 8}, (nan, -140, inf), None),  # not met by its end
        ({-100: 9, -90: 8}, (nan, -90, inf), False),
        ({-inf: 9, -110: 0}, (nan, -inf, -110), None),
        ({-120: 0, -115: 1, -110: 0}, (-112.5, -115, -110), True),  # only the last crossing counts
    ],
)
def test_a_crossing_is_a_bracket_and_never_the_edge_of_a_grid(curve, expected, is_near):
    crossing = crossing_of(curve)
    assert (crossing.value, crossing.low, crossing.high) == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert crossing.within(-120, -105) is is_near


@pytest.mark.parametrize(
    ("curve", "text"),
    [
        ({-115: 1, -110: 0}, "-112 dB (between -115 and -110)"),
        ({-150: 10, -110: 0, -70: 0}, "somewhere between -150 and -110 dB"),
        ({-150: 10, -110: 0.4, -70: 0}, "somewhere between -150 and -110 dB"),
    ],
)
def test_a_crossing_on_a_coarse_grid_reads_as_a_range(curve, text):
    crossing = crossing_of(curve)
    assert str(crossing) == text and crossing.is_located() == text.startswith("-112")


@pytest.mark.parametrize(
    ("curve", "drops", "text"),
    [
        ({-150: 0.1, -70: 0}, 1000, "no such point: the gain never reaches 0.5 % between -150 and -70 dB"),
        ({-inf: 0, 0: 0}, 30, "no such point: on these drops the gain never reaches 0.5 % between -inf and 0 dB"),
        ({-150: 9, -140: 8}, 30, "beyond the grid: at -140 dB the gain is still 8.0 %"),
    ],
)
def test_a_grid_without_a_crossing_says_why(curve, drops, text):
    crossing = crossing_of(curve, drops)
    assert str(crossing) == text and crossing.brief() == text.partition(":")[0]


def test_a_coarse_crossing_from_few_drops_gives_its_grid_points_and_what_is_sure():
    crossing = crossing_of({-150: 10, -110: 0}, drops=30)
    assert str(crossing) == "-150 to -110 dB (the run shows only that it is above -150)"
    assert report.spread([crossing]) == "-150 to -110 dB"


def test_a_widened_range_says_so():
    base, ours = np.full(30, 2), np.r_[2.6, np.full(29, 2)]
    assert str(report.gain(ours, base)) == "1.0 % (between -11.1 and 13.1; widened)"
    assert "widened" in str(report.ratio(ours, base)) and str(report.ratio(base, base)) == "no drop differed"


def test_gains_answer_along_a_sweep():
    index = pd.MultiIndex.from_product([[-inf, -120, -110], range(20)])
    gains = report.Gains(
        pd.Series(np.repeat([1.5, 1.2, 1.1], 20) + np.resize([-0.01, 0.01], 60), index), pd.Series(np.ones(20))
    )
    assert gains.at(-120).value == pytest.approx(20) and gains.at(-115).above(0) is None
    assert (gains.always_above(5), gains.always_above(15)) == (True, False)
    assert (gains.somewhere_above(15), gains.somewhere_above(30)) == (True, None)  # beta = 0 does not count
    assert gains.falls_below(15).value == pytest.approx(-115) and "At -120.0: 20.0 %" in repr(gains)


def test_tables_as_text_keep_the_order_of_the_sweep():
    schemes = {"b": fdsim.allocate, "a": fdsim.SCHEMES["HHD"]}
    runs = fdsim.sweep(fdsim.INDOOR.replace(subchannels=2), schemes, {"users": [10, 2]}, drops=2)
    means = [f"{mean:.2f}" for mean in runs.summary()["mean"]]
    assert report.as_table(runs.summary()).split() == [
        "scheme",
        "b",
        "a",
        "users",
        "10",
        *means[:2],
        "2",
        *means[2:],
    ]
    assert report.gain_text(runs.gain("b", over="a").iloc[1]) in report.as_table(runs.gain("b", over="a"))
    with pytest.raises(ValueError, match="column"):
        report.as_table(runs.summary(), columns="beta_db")
    cells = {"gain": Bracket(1.26), "holds": True, "open": None}
    assert report.findings_table({"row": cells}).split() == [*cells, "row", "1.3", "%", "yes", "?"]


def test_a_crossing_from_few_drops_cannot_tell():
    assert crossing_of({-120: 2, -115: 1, -110: 0, -105: 0}, drops=30).within(-120, -105) is None


def test_stays_below_from():
    assert report.stays_below_from(pd.Series({3: 0, 1: 0, 2: 9, 4: 0}), 1) == 3
    assert isnan(report.stays_below_from(pd.Series({1: 0, 2: 9}), 1))
    assert isnan(report.stays_below_from(pd.Series({1: 0, 2: nan}), 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: report.gain([1, 2], [1, 2, 3]), "one value a drop"),
        (lambda: report.share([0.5]), "True or False"),
        (lambda: report.crossing(pd.Series([1.0]), pd.Series([1.0]), 1), "one swept value"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_by_drop_picks_a_grid_point():
    places = {"Indoor": fdsim.INDOOR.replace(users=2), "Outdoor": fdsim.OUTDOOR.replace(users=2)}
    runs = fdsim.sweep(places, over={"beta_db": [-100, -inf], "ul_weight": [[1, 2]]}, drops=3, seed=4)
    net = places["Outdoor"].replace(ul_weight=[1, 2]).draw(4, 2)
    rates = runs.by_drop("uplink", scenario="Outdoor", beta_db=-inf, ul_weight=[1, 2])
    assert rates["FD-FD"][2] == pytest.approx(fdsim.evaluate(net, fdsim.allocate(net)).uplink.sum() / 64)
    assert runs.by_drop(scenario="Indoor").index.names == ["beta_db", "ul_weight", "drop"]
    with pytest.raises(ValueError, match="no beta_db of -90; it has -100"):
        runs.by_drop(beta_db=-90)
    with pytest.raises(ValueError, match="swept field"):
        runs.by_drop(users=2)
