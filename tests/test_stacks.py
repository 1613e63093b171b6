"""Many drops in one .npz or .mat file."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from test_array_files import WRITERS, declare_npz, declare_v5, declare_v73, variables_of

import fdsim

from cases import ROOT, assert_same_network, impaired_network, in_longest_shapes, plain_network, random_network

RADIO = {"full_duplex": True, "beta": 0, "bs_power": 1, "ue_power": 1, "bs_noise": 1, "ue_noise": 1}


def networks(drops, users, subchannels):
    return [random_network(drop, users, subchannels) for drop in range(drops)]


def assert_same(loaded, nets, rtol=0.0):
    for one, other in zip(loaded, nets, strict=True):
        assert_same_network(one, other, rtol)


def gains_of(nets, axis):
    return {name: np.stack([getattr(net, name) for net in nets], axis) for name in ("gain", "cross_gain")}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_saved_networks_come_back_exactly_at_any_size(name, tmp_path):
    for drops, users, subchannels in itertools.product([1, 2, 3], repeat=3):
        cell = fdsim.INDOOR.replace(users=users, subchannels=subchannels)
        for nets in (networks(drops, users, subchannels), [cell.draw(0, drop) for drop in range(drops)]):
            fdsim.save_networks(nets, tmp_path / name, map(fdsim.allocate, nets))
            assert_same(fdsim.load_networks(tmp_path / name), nets)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_impaired_networks_come_back_at_any_size_also_among_plain_ones(name, tmp_path):
    for drops, *size in itertools.product([1, 2, 3], repeat=3):
        impaired = [impaired_network(drop, *size) for drop in range(drops)]
        for nets in (impaired, [random_network(0, *size), *impaired[1:]]):
            fdsim.save_networks(nets, tmp_path / name)
            assert_same(map(in_longest_shapes, fdsim.load_networks(tmp_path / name)), map(in_longest_shapes, nets))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axis", [0, -1])
def test_noise_and_beta_by_subchannel_may_hold_for_all_drops(axis, tmp_path):
    first, nets = impaired_network(1, 3, 4), networks(5, 3, 4)
    np.savez(tmp_path / "a.npz", **variables_of(first) | gains_of(nets, axis))
    expected = [first.replace(gain=net.gain, cross_gain=net.cross_gain) for net in nets]
    assert_same(fdsim.load_networks(tmp_path / "a.npz"), expected)


@pytest.mark.parametrize("name", ["bs_noise", "beta"])
def test_a_vector_that_fits_drops_and_subchannels_is_refused_unless_the_file_is_ours(name, tmp_path):
    variables = RADIO | gains_of(networks(4, 3, 4), 0) | {name: [1, 2, 3, 4]}
    np.savez(tmp_path / "a.npz", **variables)
    with pytest.raises(ValueError, match=rf"{name} of shape \(4,\) may run over the 4 drops.*\(4, 1, 1\)"):
        fdsim.load_networks(tmp_path / "a.npz")
    np.savez(tmp_path / "a.npz", **variables, drop_axis=0)
    assert [getattr(net, name) for net in fdsim.load_networks(tmp_path / "a.npz")] == [1, 2, 3, 4]


@pytest.mark.parametrize("axis", [0, -1])
def test_a_vector_of_beta_runs_over_whatever_has_its_length(axis, tmp_path):
    for beta, expected in {(1, 2, 3, 4): [[1, 2, 3, 4]] * 5, (1, 2, 3, 4, 5): [1, 2, 3, 4, 5]}.items():
        np.savez(tmp_path / "a.npz", **RADIO | gains_of(networks(5, 3, 4), axis) | {"beta": beta})
        assert [np.asarray(net.beta).tolist() for net in fdsim.load_networks(tmp_path / "a.npz")] == expected


@pytest.mark.parametrize("name", ["ue_noise", "ue_power", "dl_weight"])
def test_a_vector_that_fits_drops_and_users_is_refused_with_the_shape_that_settles_it(name, tmp_path):
    def loaded(value, **keywords):
        np.savez(tmp_path / "a.npz", **RADIO | gains_of(networks(3, 3, 4), 0) | {name: value})
        return [getattr(net, name).tolist() for net in fdsim.load_networks(tmp_path / "a.npz", 0, **keywords)]

    with pytest.raises(ValueError, match=rf"{name} may run over the 3 users or.*\(3, 3\), with the drops first"):
        loaded([1, 2, 3])
    for settled in ([[1, 2, 3]] * 3, [[1] * 3, [2] * 3, [3] * 3]):
        assert loaded(settled) == settled
    assert loaded([1, 2, 3], **{name: [1, 2, 3]}) == [[1, 2, 3]] * 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("axis", "shape"), [(0, (3, 1, 1)), (-1, (1, 1, 3))])
def test_three_axes_or_equal_values_leave_no_doubt(axis, shape, tmp_path):
    vectors = {"bs_noise": np.reshape([1, 2, 3], shape), "ue_beta": [5, 5, 5], "ue_power": [2, 2, 2]}
    np.savez(tmp_path / "a.npz", **RADIO | gains_of(networks(3, 3, 3), axis) | vectors)
    assert [net.bs_noise for net in fdsim.load_networks(tmp_path / "a.npz", axis)] == [1, 2, 3]


@pytest.mark.parametrize(("name", "shape"), [("beta", (4,)), ("bs_power", (8,)), ("ue_noise", (8, 4))])
def test_drops_that_may_come_from_a_wrong_shape_are_refused(name, shape, tmp_path):
    np.savez(tmp_path / "a.npz", **variables_of(random_network(0, 4, 8)) | {name: np.ones(shape)})
    with pytest.raises(ValueError, match=rf"{name} would make {shape[0]} drops.*shape \({shape[0]}, 4, 8\)"):
        fdsim.load_networks(tmp_path / "a.npz")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axis", [None, 0, -1])
def test_drops_may_share_their_gains(axis, tmp_path):
    np.savez(tmp_path / "a.npz", **variables_of(net := random_network(0, 4, 8)) | {"beta": [1, 2, 3]})
    assert_same(fdsim.load_networks(tmp_path / "a.npz", axis), [net.replace(beta=beta) for beta in (1, 2, 3)])


@pytest.mark.filterwarnings("error")
def test_a_last_axis_that_may_be_the_subchannels_is_refused_until_it_is_named(tmp_path):
    gains = gains_of(networks(4, 3, 1), -1)
    np.savez(tmp_path / "a.npz", gain=gains["gain"], cross_gain=gains["cross_gain"][:, :, 0], **RADIO)
    with pytest.raises(ValueError, match=r"4 drops of one sub-channel.*axis=-1.*shape \(3, 4\)"):
        fdsim.load_networks(tmp_path / "a.npz")
    assert [net.gain.shape for net in fdsim.load_networks(tmp_path / "a.npz", -1)] == [(3, 1)] * 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axis", [0, -1])
def test_with_a_given_axis_a_matrix_of_gains_is_drops_of_one_subchannel(axis, tmp_path):
    nets = [fdsim.Network(gain=net.gain, cross_gain=net.cross_gain, **RADIO) for net in networks(5, 3, 1)]
    np.savez(tmp_path / "a.npz", **{name: gains.squeeze() for name, gains in gains_of(nets, axis).items()})
    assert_same(fdsim.load_networks(tmp_path / "a.npz", axis, **RADIO), nets)


@pytest.mark.parametrize(("stated", "keywords"), [({"drop_axis": -1}, {}), ({}, {"bs_noise": np.ones(5)})])
def test_one_drop_whose_last_axis_matlab_removed_is_known_by_other_signs(stated, keywords, tmp_path):
    savemat(tmp_path / "a.mat", variables_of(net := random_network(0, 3, 5)) | stated)
    assert_same(fdsim.load_networks(tmp_path / "a.mat", -1, **keywords), [net.replace(**keywords)])


@pytest.mark.parametrize("name", ["networks.npz", "networks.mat", "networks_from_octave.mat"])
def test_files_saved_earlier_still_open(name):
    assert_same(fdsim.load_networks(ROOT / "tests/stored" / name), networks(4, 3, 2), 1e-12)


def test_users_count_from_1_for_matlab_and_the_file_says_so(tmp_path):
    allocation = fdsim.Allocation([0, 1], [1, -1], [1.5, 0.5], [1, 0])
    for name in ("a.npz", "a.mat"):
        fdsim.save_networks([plain_network()] * 3, tmp_path / name, [allocation] * 3)
    for_matlab = loadmat(tmp_path / "a.mat")
    assert for_matlab["ul_user"].tolist() == [[2] * 3, [0] * 3] and "count from 1" in for_matlab["readme"][0]
    with np.load(tmp_path / "a.npz") as for_numpy:
        assert (for_numpy["ul_user"].tolist(), for_numpy["dl_power"].tolist()) == ([[1, -1]] * 3, [[1.5, 0.5]] * 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("size", [(5, 3, 4), (4, 3, 4), (5, 3, 1), (5, 1, 4)])
def test_the_axis_follows_from_the_shapes_and_what_lacks_it_is_shared(name, axis, size, tmp_path):
    first, *_ = nets = networks(*size)
    stacks = gains_of(nets, axis) | {"evm": (evms := np.linspace(0, 0.1, len(nets)))}
    WRITERS[name](tmp_path / name, variables_of(first) | stacks)
    expected = [first.replace(gain=net.gain, cross_gain=net.cross_gain, bs_power=7) for net in nets]
    expected = [net.replace(evm=evm) for net, evm in zip(expected, evms, strict=True)]
    assert_same(fdsim.load_networks(tmp_path / name, bs_power=7), expected)


@pytest.mark.parametrize(("axis", "size"), [(0, (3, 3, 4)), (-1, (4, 3, 3))])
def test_where_the_shapes_cannot_tell_the_axis_is_asked_for(axis, size, tmp_path):
    np.savez(tmp_path / "a.npz", **gains_of(nets := networks(*size), axis))
    with pytest.raises(ValueError, match=r"first or last.*axis=0 or axis=-1"):
        fdsim.load_networks(tmp_path / "a.npz", **RADIO)
    loaded = fdsim.load_networks(tmp_path / "a.npz", axis=axis, **RADIO)
    assert [net.cross_gain.tolist() for net in loaded] == [net.cross_gain.tolist() for net in nets]


def test_bare_numbers_are_one_user_on_one_subchannel(tmp_path):
    np.savez(tmp_path / "a.npz", gain=2.0, cross_gain=0, **RADIO)
    assert fdsim.load_network(tmp_path / "a.npz").gain.tolist() == [[2]]


def test_one_network_is_one_drop_and_many_are_not_one_network(tmp_path):
    assert_same(fdsim.load_networks(ROOT / "tests/stored/network.mat"), [random_network(1, 3, 3)], 1e-12)
    with pytest.raises(ValueError, match="use load_networks"):
        fdsim.load_network(ROOT / "tests/stored/networks.npz")
    for name in ("a.npz", "a.mat"):
        fdsim.save_networks([net := random_network(1, 3, 2)], tmp_path / name)
        assert_same_network(fdsim.load_network(tmp_path / name), net)
    np.savez(tmp_path / "a.npz", **variables_of(net) | {"beta": [0, 1e-9, 1e-8]})
    with pytest.raises(ValueError, match="beta must be one number"):
        fdsim.load_network(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("changes", "axis", "message"),
    [
        ({}, 0, r"do not fit together with the drops first: gain \(3, 4, 5\)"),
        ({"beta": np.zeros(6)}, None, r"do not fit together.*beta \(1, 6\)"),
        ({"beta": [0, 0, -110, 0, 0]}, None, "drop 2: beta .* is this in dB"),
        ({}, 2, "axis must be 0"),
    ],
)
def test_a_fault_is_named(changes, axis, message, tmp_path):
    savemat(tmp_path / "a.mat", RADIO | gains_of(networks(5, 3, 4), -1) | changes)
    with pytest.raises(ValueError, match=message):
        fdsim.load_networks(tmp_path / "a.mat", axis)


@pytest.mark.parametrize(
    ("nets", "allocations", "message"),
    [
        ([plain_network(), random_network(0, 3, 2)], None, "must have one size"),
        (
            [plain_network(), plain_network(positions_m=np.eye(2))],
            None,
            "only some of the networks have positions_m",
        ),
        ([plain_network()], [], "one for each of 1 networks"),
        ([], None, "one or more Networks"),
    ],
)
def test_what_would_not_read_back_is_not_saved(nets, allocations, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        fdsim.save_networks(nets, tmp_path / "a.npz", allocations)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("suffix", "declare"), [("npz", declare_npz), ("mat", declare_v5), ("mat", declare_v73)])
def test_the_size_limit_applies_before_loading(suffix, declare, tmp_path):
    declare(tmp_path / f"a.{suffix}", "gain", (100, 100, 1000))  # 80 MB, and 8 GB with its cross gains
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="too large for one file"):
            fdsim.load_networks(tmp_path / f"a.{suffix}", axis=-1)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("load", [fdsim.load_network, lambda *path, **more: fdsim.load_networks(*path, **more)[0]])
def test_a_keyword_beats_the_file_and_the_file_beats_a_default(load, tmp_path):
    np.savez(tmp_path / "a.npz", gain=[[1, 2]], cross_gain=[[[0, 0]]], beta=0.1, bs_power=2)
    defaults = dict.fromkeys(("full_duplex", "beta", "bs_power", "ue_power", "bs_noise", "ue_noise"), 1)
    net = load(tmp_path / "a.npz", defaults=defaults, beta=0.3)
    assert (net.beta, net.bs_power, net.bs_noise) == (0.3, 2, 1)
    for bad, message in (({"beat": 1}, "Did you mean 'beta'"), ({"gain": 1}, "cannot hold gain"), (3, "must map")):
        with pytest.raises((ValueError, TypeError), match=message):
            load(tmp_path / "a.npz", defaults=bad)
