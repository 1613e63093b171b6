import pickle

import numpy as np
import pytest

import fdsim
from fdsim import Allocation

from cases import plain_network


def test_rates_follow_equations_1_and_2():
    net = plain_network(ue_beta=0.25, ul_gain=[[9, 9], [5, 11]], dl_weight=[2, 3], ul_weight=[1, 0.5])
    rates = fdsim.evaluate(net, Allocation([0, 1], [1, 1], [1.5, 0.5], [0.25, 0.75]))
    downlink = np.log2([1 + 3 * 1.5 / (1 + 2 * 0.25), 1 + 15 * 0.5 / (1 + 0.25 * 0.75)])
    uplink = np.log2(1 + 5 * 0.25 / (1 + 0.5 * 1.5)) + np.log2(1 + 11 * 0.75 / (1 + 0.5 * 0.5))
    assert rates.downlink == pytest.approx(downlink)
    assert rates.uplink == pytest.approx([0, uplink])
    assert rates.weighted_sum == pytest.approx(downlink @ [2, 3] + 0.5 * uplink)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (([0, 0], [-1, -1], [1.5, 1], [0, 0]), "base station's power, 2.5 W"),
        (([-1, -1], [1, 1], [0, 0], [0.6, 0.6]), "user 1's power, 1.2 W"),
        (([1, 0], [1, 0], [1, 1], [1, 1]), "half-duplex user 0 .* sub-channel 1"),
        (([0, 0], [-1, -1], [1, -0.1], [0, 0]), r"dl_power\[1\] is -0.1"),
        (([0, 0], [1, 1], [1, 1], [np.nan, 0]), r"ul_power\[0\] is nan"),
        (([0, -1], [-1, -1], [1, 1], [0, 0]), "sub-channel 1, which has no dl_user"),
        (([0, 0], [2, -1], [1, 1], [0, 0]), "ul_user is 2 on sub-channel 0"),
        (([0, -2], [1, -1], [1, 0], [0, 0]), "dl_user is -2 on sub-channel 1"),
        (([0], [1], [1], [1]), "1 sub-channels and the network 2"),
        (([0, 0], [1], [1, 1], [1, 0]), "ul_user must have one entry"),
        (([0.5, 0], [1, 1], [1, 1], [1, 0]), "dl_user must hold whole numbers"),
    ],
)
def test_a_broken_constraint_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        fdsim.evaluate(plain_network(), Allocation(*fields))


def test_a_half_duplex_user_may_send_and_receive_on_different_subchannels():
    rates = fdsim.evaluate(plain_network(), Allocation([0, -1], [-1, 0], [1, 0], [0, 1]))
    assert (rates.downlink[0], rates.uplink[0]) == pytest.approx((2, 1))


@pytest.mark.parametrize("copy", [lambda net: net, lambda net: pickle.loads(pickle.dumps(net))])
def test_a_network_cannot_be_changed(copy):
    gain = np.ones((2, 2))
    net = copy(plain_network(gain=gain))
    gain[0, 0] = 5
    assert net.gain[0, 0] == 1
    with pytest.raises(AttributeError, match="replace"):
        net.beta = 0
    for array in (net.gain, net.cross_gain, net.full_duplex, net.dl_weight):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)


def test_defaulted_fields_follow_replace_and_given_ones_do_not():
    changes = {"beta": 0.1, "gain": np.ones((2, 2))}
    following, given = plain_network().replace(**changes), plain_network(ue_beta=0.3).replace(**changes)
    assert (following.ue_beta, given.ue_beta) == (0.1, 0.3)
    assert (following.ul_gain == 1).all()


def test_replace_can_resize():
    net = plain_network().replace(gain=[[1.0]], cross_gain=[[[0.0]]], full_duplex=True)
    assert (net.users, net.subchannels, net.ue_power.tolist()) == (1, 1, [1.0])


def test_the_diagonal_of_the_cross_gains_is_ignored():
    cross_gain = plain_network().cross_gain.copy()
    cross_gain[0, 0], cross_gain[1, 1] = np.nan, 1e9
    assert np.array_equal(plain_network(cross_gain=cross_gain).cross_gain, plain_network().cross_gain)
