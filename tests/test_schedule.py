import numpy as np
import pytest

import fdsim

SMALL = fdsim.OUTDOOR.replace(users=3, subchannels=4)


@pytest.mark.parametrize("place", [fdsim.OUTDOOR, fdsim.INDOOR], ids=["outdoor", "indoor"])
@pytest.mark.parametrize("name", ["HHD", "FD-FD"])
def test_everyone_is_served_and_the_log_rates_beat_equal_weights(place, name):
    scheme = fdsim.SCHEMES[name]
    fair = fdsim.schedule(place, scheme, slots=500, seed=1).mean_rates()
    equal = fdsim.schedule(place, lambda net: scheme(net.replace(dl_weight=1, ul_weight=1)), slots=500, seed=1)
    assert fair.shape == (20, 2) and (fair > 0).all(axis=None)
    # The floor spares equal weights the log of 0.
    assert np.log(fair).sum().sum() > np.log(equal.mean_rates().clip(lower=1e-3)).sum().sum()


def test_each_slot_has_new_fading_and_weights_from_the_moving_average():
    seen = []
    scenario = SMALL.replace(ul_weight=2)
    frame = fdsim.schedule(scenario, lambda net: seen.append(net) or fdsim.allocate(net), 6, 3, 2, window=4).frame
    assert list(frame) == ["slot", "user", "downlink", "uplink"]
    average = np.full((3, 2), 1e-3)
    for slot, net in enumerate(seen):
        assert np.array_equal(net.gain, scenario.draw(3, 2, slot).gain)
        assert np.column_stack([net.dl_weight, net.ul_weight]) == pytest.approx([1, 2] / average)
        rates = frame[frame.slot == slot][["downlink", "uplink"]].to_numpy()
        assert np.array_equal(rates[:, 1], fdsim.evaluate(net, fdsim.allocate(net)).uplink)
        average = np.maximum(0.75 * average + 0.25 * rates, 1e-3)


def test_a_direction_that_is_never_served_keeps_a_finite_weight():
    run = fdsim.schedule(SMALL, fdsim.SCHEMES["HD-D"], slots=5, window=1)
    assert not run.frame.uplink.any() and "3 users over 5 slots" in repr(run)


def test_a_failure_names_its_slot():
    with pytest.raises(ValueError, match=r"seed=4, drop=0, slot=0\. TypeError"):
        fdsim.schedule(SMALL, lambda net: None, seed=4)
