"""Many drops as arrays, and their rates in a form that PyTorch can differentiate. See docs/learning.md."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace, device

from .. import _checks as checks
from ..network import Network
from ..solvers.units import cell_of

Array = Any  # of NumPy, PyTorch or another library that follows the array API
MAX_DROPS = 1_000_000
ROUNDING = 1e-6  # by which a share may pass 0 or 1


class Batch(NamedTuple):
    """What `batch` gives: D networks as a named tuple of arrays.

    The first four are linear ratios to the receiver's noise, when the sender spends its whole budget.

    Attributes:
        dl_snr (array (D, K, N)): Each user's signal in the downlink.
        ul_snr (array (D, K, N)): Each user's signal in the uplink.
        ue_inr (array (D, K, K, N)): What user k hears of user j. On the diagonal, that is the user's
            self-interference.
        bs_inr (array (D, N)): The base station's self-interference.
        dl_weight (array (D, K)): The weight of each user's downlink.
        ul_weight (array (D, K)): The weight of each user's uplink.
        evm (array (D,)): The distortion.
        allowed (bool array (D, K, K)): Whether downlink user k and uplink user j may share a sub-channel. It is
            false for a half-duplex user with itself.

    Example:
        >>> net = fdsim.INDOOR.replace(users=2, fd_share=0.5).draw(seed=1)
        >>> fdsim.batch([net]).allowed[0]
        array([[ True,  True],
               [ True, False]])
    """

    dl_snr: Array
    ul_snr: Array
    ue_inr: Array
    bs_inr: Array
    dl_weight: Array
    ul_weight: Array
    evm: Array
    allowed: Array


def batch(networks: Iterable[Network]) -> Batch:
    """Stack networks into arrays, to train a model on them. docs/learning.md shows how.

    Args:
        networks (iterable of Network): D networks of one size.

    Returns:
        A `Batch` of NumPy arrays, with the drops first.

    Example:
        >>> cells = fdsim.batch(fdsim.INDOOR.draw(1, drop) for drop in range(5))
        >>> cells.dl_snr.shape
        (5, 20, 64)
    """
    nets = stackable(networks, "a batch")
    cells, k = list(map(cell_of, nets)), np.arange(nets[0].users)
    ue_inr = np.array([net.cross_gain for net in nets])
    for inr, cell in zip(ue_inr, cells, strict=True):
        inr[k, k] = cell.ue_beta.T
        inr *= cell.ue_power[:, None] / cell.ue_noise.T[:, None]
    return Batch(
        dl_snr=np.array([cell.a.T for cell in cells]),
        ul_snr=np.array([cell.b.T for cell in cells]),
        ue_inr=ue_inr,
        bs_inr=np.array([cell.e for cell in cells]),
        dl_weight=np.array([net.dl_weight for net in nets]),
        ul_weight=np.array([net.ul_weight for net in nets]),
        evm=np.array([net.evm for net in nets]),
        allowed=np.array([(k[:, None] != k) | net.full_duplex for net in nets]),
    )


def pair_rates(batch: Batch, dl_share: Array, ul_share: Array) -> Array:
    """Give the weighted rate of every pair of users, in a form that PyTorch can differentiate.

    Nothing is masked, and no budget is checked. A share is a number, or an array of the batch's library and
    device that is (N,) or broadcasts to (D, K, K, N) with all four axes. On the CPU, one outside 0 to 1 is
    refused. All arrays need single or double precision.

    Args:
        batch (Batch): The drops, as arrays of NumPy or tensors of PyTorch.
        dl_share (float or array, such as (D, 1, 1, N)): The base station's power over its budget, from 0 to 1.
            A share of 0 switches the direction off.
        ul_share (float or array, such as (D, 1, K, N)): Each user's power over its budget.

    Returns:
        An array (D, K, K, N) in bit/s/Hz. Entry `[d, k, j, n]` is for downlink user k together with uplink user
        j, on sub-channel n of drop d.

    Example:
        >>> net = fdsim.INDOOR.replace(users=2, subchannels=4).draw(seed=1)
        >>> rates = fdsim.pair_rates(fdsim.batch([net]), 0.25, 0.25)
        >>> rates[0, :, :, 0].round(1)
        array([[37. , 21.6],
               [20.9, 41.4]])
    """
    dl_sinr, ul_sinr = pair_sinrs(batch, dl_share, ul_share)
    w, v, xp = batch.dl_weight[:, :, None, None], batch.ul_weight[:, None, :, None], array_namespace(dl_sinr)
    return (w * xp.log1p(dl_sinr) + v * xp.log1p(ul_sinr)) / math.log(2)  # eqs. (1)-(2)


def pair_sinrs(batch: Batch, dl_share: Array, ul_share: Array) -> tuple[Array, Array]:
    """The downlink's and the uplink's, which broadcast to (D, K, K, N)."""
    if not isinstance(batch, Batch):
        raise TypeError(
            f"batch must come from fdsim.batch, or from such a batch's _make; got {type(batch).__name__}"
        )
    arrays = [*batch, *filterfalse(np.isscalar, (dl_share, ul_share))]
    xp = array_namespace(*arrays)  # which refuses a mix of libraries
    for dtype in {array.dtype for array in arrays}:
        if xp.isdtype(dtype, "real floating") and xp.finfo(dtype).bits < 32:
            raise TypeError(f"{dtype} is too coarse for SNRs and shares: convert them all to float32")
    _check_share("dl_share", dl_share)
    _check_share("ul_share", ul_share)
    dl_signal, ul_signal = batch.dl_snr[:, :, None, :] * dl_share, batch.ul_snr[:, None, :, :] * ul_share
    distortion = batch.evm[:, None, None, None] ** 2
    dl_sinr = dl_signal / (1 + batch.ue_inr * ul_share + distortion * dl_signal)
    ul_sinr = ul_signal / (1 + batch.bs_inr[:, None, None, :] * dl_share + distortion * ul_signal)
    return dl_sinr, ul_sinr


def _check_share(name: str, share: Array) -> None:
    if getattr(share, "ndim", 0) not in (0, 1, 4):
        cure = "give it all four axes of (D, K, K, N), as share[:, None, None, :] does for (D, N)"
        raise ValueError(f"{name} has shape {tuple(share.shape)}, whose axes could be drops or users: {cure}")
    if np.isscalar(share):
        share = np.asarray(share)
    if str(device(share)) == "cpu":  # any other device would have to wait for the answer
        is_inside = (share >= -ROUNDING) & (share <= 1 + ROUNDING)
        if not is_inside.all():
            got = share[~is_inside][0].item()
            raise ValueError(f"{name} must be from 0 to 1; got {got:g}. Divide a power by its sender's budget")


def stackable(networks: Any, where: str) -> list[Network]:
    """As a list, if they have one size and are not too many."""
    wanted, nets = "networks must be a sequence of one or more Networks", list[Network]()
    for net in networks if np.iterable(networks) else ():
        if not isinstance(net, Network):
            raise TypeError(f"{wanted}; got {type(net).__name__} among them")
        nets.append(net)
        if len(sizes := {nets[0].gain.shape, net.gain.shape}) > 1:
            raise ValueError(
                f"networks in {where} must have one size; got (users, sub-channels) of {sorted(sizes)}"
            )
        check_stack_size(where, len(nets), *net.gain.shape)  # so that a generator is stopped at the limit
    if not nets:
        raise TypeError(f"{wanted}; got {networks!r:.80}")
    return nets


def check_stack_size(where: str, drops: int, users: int, subchannels: int) -> None:
    checks.within_limit(f"for {where}", "drops", drops, limit=MAX_DROPS)
    checks.within_limit(f"for {where}", "drops x users x users x sub-channels", drops, users, users, subchannels)
