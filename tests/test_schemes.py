import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, SCHEMES

from cases import impaired_network, plain_network, random_network, score

# Mean sum-rate / N and its standard error, from a separate implementation with its own drops.
# The order is that of SCHEMES; the last two rows have FD-HD and FD-FD only.
MEANS = [
    (OUTDOOR.replace(users=2), [(1.50, 0.07), (5.86, 0.11), (5.86, 0.11), (6.17, 0.11), (7.34, 0.17)]),
    (OUTDOOR, [(6.77, 0.09), (11.49, 0.12), (11.49, 0.12), (16.10, 0.14), (18.06, 0.21)]),
    (INDOOR.replace(users=2), [(18.59, 0.05), (18.05, 0.06), (19.36, 0.06), (20.14, 0.06), (36.59, 0.11)]),
    (INDOOR, [(24.09, 0.03), (21.58, 0.05), (24.34, 0.03), (28.34, 0.04), (45.08, 0.08)]),
    (OUTDOOR.replace(beta_db=-130), [(12.73, 0.19), (13.91, 0.29)]),
    (INDOOR.replace(beta_db=-110), [(24.83, 0.05), (33.71, 0.16)]),
]


@pytest.mark.parametrize(("scenario", "reference"), MEANS)
def test_means_agree_with_a_separate_implementation(scenario, reference):
    ours = fdsim.sweep(scenario, drops=600, seed=1, jobs=1).summary().tail(len(reference))
    mean, error = np.transpose(reference)
    combined_error = np.hypot(error, (ours["high"] - ours["mean"]) / 1.96)
    assert (abs(ours["mean"] - mean) < 3 * combined_error).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("draw", [random_network, impaired_network])
def test_each_scheme_keeps_to_its_duplex_mode(draw, seed):
    net = draw(seed, 5, 12).replace(full_duplex=True, beta=0, ue_beta=0)
    modes = {name: set(scheme(net).to_frame()["mode"]) - {"idle"} for name, scheme in SCHEMES.items()}
    assert (modes["HD-U"], modes["HD-D"]) == ({"uplink"}, {"downlink"})
    assert modes["HHD"] <= {"uplink", "downlink"}
    assert "FD, one user" in modes["FD-FD"] - modes["FD-HD"]


@pytest.mark.parametrize("name", ["HD-U", "HD-D", "HHD"])
def test_half_duplex_powers_are_optimal_for_their_assignment(name):
    net = random_network(3, 5, 12)
    allocation = SCHEMES[name](net)
    assert score(net, allocation) == pytest.approx(score(net, fdsim.dc_power(net, allocation)), rel=1e-9)


def test_the_downlink_goes_to_the_largest_weighted_snr():
    assert SCHEMES["HD-D"](plain_network(dl_weight=[2, 1], ue_noise=[1, 2])).dl_user.tolist() == [0, 1]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("evm", [0, 0.2])
def test_the_uplink_auction_against_its_definition(seed, evm):
    noise = 10.0**seed * (np.geomspace(1e-4, 1e-2, 10) if evm else 1)
    net = random_network(seed, 4, 10).replace(ul_weight=[0.4, 0.5, 0.6, 0.7], bs_noise=noise, evm=evm)
    snr, owner = net.ul_gain * net.ue_power[:, None] / net.bs_noise, np.full(10, -1)

    def rate(j, held):
        return net.ul_weight[j] * sum(np.log1p(snr[j, n] / (len(held) + evm**2 * snr[j, n])) for n in held)

    for _ in range(10):
        bids = []
        for j in range(4):
            held, n = np.flatnonzero(owner == j), np.argmax(np.where(owner < 0, snr[j], -1))
            bids.append((rate(j, [*held, n]) - rate(j, held), j, n))
        _, winner, n = max(bids)
        owner[n] = winner
    assert np.array_equal(SCHEMES["HD-U"](net).ul_user, owner)


def test_schemes_is_read_only():
    with pytest.raises(TypeError):
        SCHEMES["mine"] = fdsim.allocate
