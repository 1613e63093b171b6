"""The models of the notebook `own_model` against plain sums, and the numbers that it opens with."""

import itertools
import re
from functools import partial

import nbformat
import numpy as np
import pytest
from test_notebook_edits import run  # noqa: F401

import fdsim

from cases import ROOT, plain_network, random_network

CELLS = nbformat.read(ROOT / "notebooks/own_model.ipynb", 4).cells
SOURCES = [cell.source for cell in CELLS if re.match("def (cancelling|leaky|estimated)", cell.source)]
exec("\n".join(SOURCES), MODELS := {"fdsim": fdsim, "np": np})


def test_each_model_has_at_most_15_lines():
    assert len(SOURCES) == 3 and max(len(source.splitlines()) for source in SOURCES) <= 15


@pytest.mark.parametrize(
    ("overheard", "lucky", "helped"),
    [(0.1, [100 / 1.1, 7], [100 / 1.1, 7]), (202, [100 / 203, 7], [100, 2]), (707, [100, 7], [100, 7])],
)
def test_the_receiver_cancels_only_what_it_can_decode(overheard, lucky, helped):
    net = plain_network(gain=[[100], [7]], cross_gain=np.full((2, 2, 1), overheard), beta=0)
    allocation = fdsim.Allocation([0], [1], [1], [1])
    for receiver, expected in {"plain": [100 / (1 + overheard), 7], "lucky": lucky, "helped": helped}.items():
        assert np.ravel(MODELS["cancelling"](net, allocation, receiver)) == pytest.approx(expected)


def with_quiet_downlinks(net, objective):
    """Offer each sub-channel every pair, with the loudest downlink under which its user decodes the uplink."""
    best, users = fdsim.allocate(net), range(net.users)
    for n, k, j in itertools.product(range(net.subchannels), users, users):
        overheard, even_w = net.cross_gain[k, j, n], net.bs_power / net.subchannels
        above = overheard * net.bs_noise - net.gain[j, n] * net.ue_noise[k]
        below = net.gain[j, n] * net.gain[k, n] - overheard * net.beta
        if k != j and above > 0:
            arrays = [np.array(one) for one in (best.dl_user, best.ul_user, best.dl_power, best.ul_power)]
            dl_w = min(0.999 * above / below, even_w) if below > 0 else even_w
            for array, value in zip(arrays, (k, j, dl_w, net.ue_power[j] / 2), strict=True):
                array[n] = value
            best = max(best, fdsim.repair(net, fdsim.Allocation(*arrays)), key=partial(objective, net))
    return best


@pytest.mark.slow
def test_the_search_finds_what_a_closed_form_finds_for_a_receiver_that_cancels_when_it_can():
    def lucky(net, allocation):
        return fdsim.evaluate(net, allocation, sinr=partial(MODELS["cancelling"], receiver="lucky")).weighted_sum

    cell = fdsim.INDOOR.replace(users=6, subchannels=12, fd_share=0, beta_db=-110)
    nets = [cell.draw(3, drop) for drop in range(10)]
    searched = sum(lucky(net, fdsim.improve(net, fdsim.allocate(net), lucky)) for net in nets)
    assert searched > 1.03 * sum(map(fdsim.dual_bound, nets))  # which no plain receiver passes
    assert searched > 0.99 * sum(lucky(net, with_quiet_downlinks(net, lucky)) for net in nets)


@pytest.mark.parametrize("seed", range(4))
def test_the_leak_equals_a_sum_over_every_pair_of_subchannels(seed):
    net = random_network(seed, 3, 5)
    chosen = fdsim.allocate(net)
    k, j, p_d, p_u = chosen.dl_user, chosen.ul_user, chosen.dl_power, chosen.ul_power

    def between(receiver, sender, n):
        return net.ue_beta if receiver == sender else net.cross_gain[receiver, sender, n]

    at_user, at_bs = net.ue_noise[k].copy(), np.full(5, net.bs_noise)
    for n, m in itertools.product(range(5), repeat=2):
        bs_share, ue_share = (1, 1) if n == m else (10**-2 / 4, 10**-0.5 / 4)
        at_user[n] += (n != m) * bs_share * p_d[m] * net.gain[k[n], n] + ue_share * p_u[m] * between(k[n], j[m], n)
        at_bs[n] += bs_share * p_d[m] * net.beta + (n != m) * ue_share * p_u[m] * net.ul_gain[j[m], n]
    expected = net.gain[k, range(5)] * p_d / at_user, net.ul_gain[j, range(5)] * p_u / at_bs
    np.testing.assert_allclose(MODELS["leaky"](net, chosen, -20), expected, rtol=1e-12)


def test_a_perfect_estimate_loses_nothing_and_a_noisy_one_has_its_known_mean():
    cell = fdsim.INDOOR.replace(beta_db=-110)
    perfect = {"error_db": [-np.inf], "back_off_db": [0]}
    own, plain = fdsim.sweep(cell, over=perfect, drops=2, sinr=MODELS["delivered"]), fdsim.sweep(cell, drops=2)
    np.testing.assert_allclose(own.frame.weighted_sum, plain.frame.weighted_sum, rtol=1e-12)
    mean = cell.replace(fading="none").draw(0)
    estimate = MODELS["estimated"](cell.draw(0), mean, np.random.default_rng(1), error_db=0)
    others = mean.cross_gain > 0
    assert np.mean(estimate.cross_gain[others] / mean.cross_gain[others]) == pytest.approx(1 / 2, rel=0.03)


@pytest.mark.slow
def test_the_opening_numbers_are_those_of_the_default_run(run):  # noqa: F811
    found, _ = run("own_model")
    heard, leaks = found["heard"].by_drop()["Aware"].groupby("receiver").mean(), found["leaks"]
    theirs, ours = leaks.gain(["Paper's method", "Aware"], "HD-D").query("leak_db == -45")["percent"]
    known = found["knowing"].by_drop()["FD-FD"].mean()
    noisy = found["means"].query("error_db == -10 and scheme == 'FD-FD'").set_index("back_off_db")
    measured = [*(heard[["lucky", "helped"]] / heard["plain"] - 1), -theirs / 100, ours / 100]
    measured += [1 - noisy["mean"].max() / known, 1 - noisy["flattered"].max() / known]
    quoted = [float(number) for number in re.findall(r"(\d+) %", CELLS[0].source)]
    assert quoted == pytest.approx([100 * share for share in measured], abs=0.75)
    assert round(noisy["mean"][0] / known, 1) == 0.5
    assert r"\textbf{Aware}" in found["table"]


@pytest.mark.slow
def test_single_values_and_one_subchannel_give_no_traceback(run):  # noqa: F811
    sizes = {"users": 1, "subchannels": 1, "receiver_drops": 1, "leak_drops": 1, "estimate_drops": 1}
    _, printed = run("own_model", **sizes, leak_db=-50, error_db=-20, back_off_db=3)
    assert "At the best of these back-offs" in printed
