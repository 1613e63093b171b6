"""Losses in dB are no gains, and a rate in bit/s needs the sub-channel's width."""

import numpy as np
import pytest

import fdsim

from cases import plain_network, score

CELL = fdsim.INDOOR.replace(users=4, subchannels=8, beta_db=-110)
NET = CELL.draw(1)


def loss_db(gain):
    return -10 * np.log10(np.where(gain > 0, gain, 1))


@pytest.mark.parametrize("field", ["gain", "ul_gain", "cross_gain", "beta", "ue_beta"])
@pytest.mark.parametrize("from_db", [lambda db: db, lambda db: 10 ** (db / 10)])
def test_losses_in_the_place_of_gains_are_refused(field, from_db):
    with pytest.raises(ValueError, match=f"^{field} is mostly above 10.*path loss in dB"):
        NET.replace(**{field: from_db(loss_db(getattr(NET, field)))})


def test_losses_between_cells_are_refused():
    area = fdsim.Deployment(CELL).draw(1)
    with pytest.raises(ValueError, match=r"between\[0, 1\] is mostly above 10"):
        fdsim.Area(networks=area.networks, between={(0, 1): loss_db(area.between[0, 1])})


@pytest.mark.parametrize("scale", [*10.0 ** np.arange(-12, 25, 2), 1 / NET.bs_noise])
def test_gains_of_any_size_pass_with_noise_to_match(scale):
    names = ("gain", "cross_gain", "beta", "bs_noise", "ue_noise")
    scaled = NET.replace(**{name: scale * getattr(NET, name) for name in names})
    assert score(scaled, fdsim.allocate(scaled)) == pytest.approx(score(NET, fdsim.allocate(NET)))


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_a_drawn_network_knows_its_width_also_after_saving(ending, tmp_path):
    narrow = CELL.replace(subchannel_khz=15)
    nets, schemes = [narrow.draw(0, drop) for drop in range(3)], {"it": fdsim.allocate}
    expected = [score(net, fdsim.allocate(net)) * 0.015 for net in nets]
    fdsim.save_networks(nets, tmp_path / f"all.{ending}")
    fdsim.save_network(nets[0], tmp_path / f"one.{ending}")
    metrics = {"mbps": "mbps", "width": lambda net, allocation, subchannel_khz=150: subchannel_khz}
    for source in (narrow, nets, fdsim.load_networks(tmp_path / f"all.{ending}")):
        frame = fdsim.sweep(source, schemes, drops=3, metrics=metrics).frame
        assert frame.mbps.tolist() == pytest.approx(expected) and set(frame.width) == {15}
    one = fdsim.load_network(tmp_path / f"one.{ending}")
    assert fdsim.METRICS["mbps"](one, fdsim.allocate(one)) == pytest.approx(expected[0])


def test_the_cells_of_a_drawn_area_know_their_width():
    areas = [fdsim.Deployment(CELL.replace(subchannel_khz=15), attach="strongest").draw(0)]
    metrics = {"width": lambda run, subchannel_khz: subchannel_khz}
    assert fdsim.sweep(areas, {"it": fdsim.allocate}, metrics=metrics).frame.width.item() == 15


@pytest.mark.parametrize("metric", ["mbps", "bits_per_joule"])
def test_a_network_without_a_width_has_no_rate_in_bits_per_second(metric):
    net = plain_network()
    with pytest.raises(ValueError, match=r"net.replace\(subchannel_khz="):
        fdsim.METRICS[metric](net, fdsim.allocate(net))
    with pytest.raises(ValueError, match="does not know a sub-channel's width"):
        fdsim.sweep([net], metrics=[metric])
