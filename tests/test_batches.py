"""`batch` and `pair_rates` against `evaluate`. The tests marked `learn` do so in PyTorch."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from test_hostile_numbers import EXAMPLES, networks, seeded

import fdsim
from fdsim import Allocation

from cases import impaired_network, run_python, score

IMPAIRED = [impaired_network(seed, 3, 4) for seed in range(6)]
PAPERS = [
    cell.replace(fd_share=0.5, beta_db=beta_db, dl_weight=weight, ul_weight=weight).draw(0)
    for cell in (fdsim.INDOOR, fdsim.OUTDOOR)
    for beta_db in (-np.inf, -110, -70)
    for weight in (1, "fairness")
]


@pytest.fixture(params=["numpy", pytest.param("torch", marks=pytest.mark.learn)])
def xp(request):
    return __import__(request.param)


def batch_in(xp, nets, dtype):
    arrays = fdsim.batch(nets)
    return arrays._make(xp.asarray(array, dtype=None if array.dtype == bool else dtype) for array in arrays)


def by_evaluate(net, x, y):
    """(K, K, N), for shares of that shape."""
    net, rates = net.replace(full_duplex=True), np.empty(x.shape)
    for k, j, n in np.ndindex(x.shape):
        here = np.arange(net.subchannels) == n
        dl_power, ul_power = here * x[k, j, n] * net.bs_power, here * y[k, j, n] * net.ue_power[j]
        rates[k, j, n] = score(net, Allocation(np.where(here, k, -1), np.where(here, j, -1), dl_power, ul_power))
    return rates


def test_every_pair_of_every_drop_equals_evaluate_under_every_field(xp):
    x, y = np.random.default_rng(0).choice([0, 1e-6, 0.3, 1], (2, 6, 3, 3, 4))
    rates = fdsim.pair_rates(batch_in(xp, IMPAIRED, xp.float64), xp.asarray(x), xp.asarray(y))
    np.testing.assert_allclose(np.asarray(rates), list(map(by_evaluate, IMPAIRED, x, y)), rtol=1e-12)


@settings(seeded, max_examples=EXAMPLES // 3)
@given(networks(3, 2))
def test_so_it_does_for_hostile_numbers(net):
    x, y = np.full((2, *net.cross_gain.shape), [[[[0.2]]], [[[0.7]]]])
    np.testing.assert_allclose(fdsim.pair_rates(fdsim.batch([net]), 0.2, 0.7)[0], by_evaluate(net, x, y), 1e-9)


@pytest.mark.parametrize("evm", [0, 0.035])
def test_single_precision_holds_on_the_papers_cells(xp, evm):
    nets = [net.replace(evm=evm) for net in PAPERS]
    x, y = 10 ** np.random.default_rng(0).uniform(-6, 0, (2, len(nets), 20, 20, 64))
    single = fdsim.pair_rates(batch_in(xp, nets, xp.float32), *(xp.asarray(s, dtype=xp.float32) for s in (x, y)))
    assert single.dtype == xp.float32
    np.testing.assert_allclose(np.asarray(single), fdsim.pair_rates(fdsim.batch(nets), x, y), rtol=1e-5)


def test_an_allocation_of_a_full_size_cell_adds_up_to_its_score():
    for net in PAPERS:
        chosen = fdsim.allocate(net)
        x, y = chosen.dl_power / net.bs_power, chosen.ul_power / net.ue_power[chosen.ul_user]
        rates = fdsim.pair_rates(fdsim.batch([net]), x, y)[0, chosen.dl_user, chosen.ul_user, range(64)]
        assert rates.sum() == pytest.approx(score(net, chosen), rel=1e-12)


def test_shares_broadcast_to_the_whole_shape(xp):
    cells = batch_in(xp, IMPAIRED, xp.float64)
    shares = [
        0.5,
        np.float64(0.5),
        *(xp.full(shape, 0.5) for shape in [(), (4,), (1, 1, 3, 4), (6, 1, 1, 4), (6, 1, 3, 4)]),
    ]
    whole = np.asarray(fdsim.pair_rates(cells, *[xp.full((6, 3, 3, 4), 0.5)] * 2))
    for x, y in itertools.product(shares, shares):
        np.testing.assert_allclose(np.asarray(fdsim.pair_rates(cells, x, y)), whole, rtol=1e-14, strict=True)


def test_only_a_half_duplex_user_with_itself_is_not_allowed():
    cells = fdsim.batch(net.replace(full_duplex=[True, False, True]) for net in IMPAIRED[:2])
    assert np.argwhere(~cells.allowed).tolist() == [[0, 1, 1], [1, 1, 1]]
    assert all(len(array) == 2 and array.flags.c_contiguous and array.flags.writeable for array in cells)
    assert pickle.loads(pickle.dumps(cells)).allowed.dtype == bool


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fdsim.batch([IMPAIRED[0], PAPERS[0]]), ValueError, r"one size.*\(3, 4\), \(20, 64\)"),
        (lambda: fdsim.batch(PAPERS[:1] * 10_000), ValueError, "too large for a batch"),
        (lambda: fdsim.batch(itertools.repeat(PAPERS[0])), ValueError, "too large for a batch"),
        (lambda: fdsim.batch([]), TypeError, "one or more Networks"),
        (lambda: fdsim.batch(PAPERS[0]), TypeError, "one or more Networks"),
        (lambda: fdsim.pair_rates(PAPERS[0], 1, 1), TypeError, "must come from fdsim.batch"),
        (lambda: fdsim.pair_rates(fdsim.batch(IMPAIRED), np.ones(6), 1), ValueError, "broadcast"),
    ],
)
def test_what_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("shape", [(3, 4), (3, 3, 4), (3, 1, 4)])
def test_a_share_with_two_or_three_axes_is_refused_though_it_would_broadcast(xp, shape):
    with pytest.raises(ValueError, match=r"ul_share has shape .* all four axes"):
        fdsim.pair_rates(batch_in(xp, IMPAIRED[:3], xp.float64), 0.5, xp.full(shape, 0.5))


@pytest.mark.parametrize("wrong", [20.0, -0.1, np.nan])
def test_a_share_outside_0_to_1_is_refused(xp, wrong):
    for share in (wrong, xp.asarray([0.5, wrong, 0, 1]), xp.asarray(wrong)):
        with pytest.raises(ValueError, match=f"dl_share must be from 0 to 1; got {wrong:g}"):
            fdsim.pair_rates(batch_in(xp, IMPAIRED, xp.float64), share, 1)


@pytest.mark.filterwarnings("ignore:overflow")
def test_half_precision_is_refused(xp):
    for dtype in {xp.float16, getattr(xp, "bfloat16", xp.float16)}:
        for of_batch, of_share in ((dtype, xp.float32), (xp.float32, dtype)):
            with pytest.raises(TypeError, match="convert them all to float32"):
                fdsim.pair_rates(batch_in(xp, IMPAIRED, of_batch), 1, xp.ones(4, dtype=of_share))


@pytest.mark.learn
def test_gradients_match_finite_differences():
    import torch

    cells = batch_in(torch, IMPAIRED[:3], torch.float64)
    x, y = torch.tensor(np.random.default_rng(0).choice([0, 0.01, 0.5], (2, 3, 1, 3, 4)))
    shares = x.requires_grad_(), y.requires_grad_()
    assert torch.autograd.gradcheck(lambda x, y: fdsim.pair_rates(cells, x, y), shares, eps=1e-9, rtol=1e-4)


@pytest.mark.learn
@pytest.mark.parametrize("shares", [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0)])
def test_gradients_at_zero_power_are_finite_and_right_in_single_precision(shares):
    import torch

    def gradients(dtype):
        x, y = (torch.full((len(PAPERS), 1, 1, 64), one, dtype=dtype, requires_grad=True) for one in shares)
        total = fdsim.pair_rates(batch_in(torch, PAPERS, dtype), x, y).sum()
        return torch.stack(torch.autograd.grad(total, (x, y))).double()

    single = gradients(torch.float32)
    assert single.isfinite().all() and single.ne(0).all()
    assert torch.allclose(single, gradients(torch.float64), rtol=1e-2)


@pytest.mark.learn
def test_it_stays_on_the_arrays_device_and_refuses_a_mix_of_libraries():
    import torch

    cells = fdsim.batch(IMPAIRED)
    elsewhere = cells._make(torch.as_tensor(array, device="meta") for array in cells)
    assert fdsim.pair_rates(elsewhere, torch.ones(4, device="meta"), 0.5).device.type == "meta"
    with pytest.raises(TypeError, match="Multiple namespaces"):
        fdsim.pair_rates(cells, torch.ones(4), 0.5)


@pytest.mark.learn
def test_fdsim_never_imports_pytorch_even_where_it_is_installed():
    code = "from fdsim import *; pair_rates(batch([INDOOR.draw(0)]), 1, 1); sweep(INDOOR, RIVALS, drops=1)"
    assert run_python(f"{code}; import sys; print('torch' in sys.modules); import torch") == "False\n"
