"""What a careful user would write: the pairing vectorised in NumPy, then DC in parametrised CVXPY."""

import numpy as np

import fdsim
from fdsim._kernels import Floats


def interior_power(w: Floats, v: Floats, a: Floats, b: Floats, c: Floats, e: Floats, y: Floats) -> Floats:
    """Eq. (14) for every pair at once; NaN where there is no real root."""
    A = w * a * e * e
    B = 2 * w * a * e + (w - v) * a * b * e * y
    C = w * a * (1 + b * y) - v * b * e * y * (1 + c * y)
    with np.errstate(invalid="ignore", divide="ignore"):
        return 2 * C / (np.sqrt(B * B - 4 * A * C) - B)


def assign_subchannels(net: fdsim.Network) -> fdsim.Allocation:
    """Each sub-channel's 5 x K x K candidates as one array."""
    own = np.eye(net.users, dtype=bool)
    w, v, e = net.dl_weight[:, None], net.ul_weight, net.beta / net.bs_noise
    users, powers = np.full((2, net.subchannels), -1), np.zeros((2, net.subchannels))
    dl_counter, ul_counter = 1, np.ones(net.users)
    x, y = np.zeros((2, 5, net.users, net.users))
    for n in np.argsort(-net.gain.max(axis=0)):
        a, b = (net.gain[:, n] / net.ue_noise)[:, None], net.ul_gain[:, n] / net.bs_noise
        c = np.where(own, net.ue_beta, net.cross_gain[:, :, n]) / net.ue_noise[:, None]
        x_cap, y_cap = net.bs_power / dl_counter, net.ue_power / ul_counter
        x_root, y_root = interior_power(w, v, a, b, c, e, y_cap), interior_power(v, w, b, a, e, c, x_cap)
        x[[0, 2, 4]], x[3] = x_cap, np.where((x_root > 0) & (x_root < x_cap), x_root, 0)
        y[[1, 2, 3]], y[4] = y_cap, np.where((y_root > 0) & (y_root < y_cap), y_root, 0)
        value = w * np.log1p(a * x / (1 + c * y)) + v * np.log1p(b * y / (1 + e * x))
        value[2:, own & ~net.full_duplex] = 0
        best = _, k, j = np.unravel_index(value.argmax(), value.shape)
        users[:, n], powers[:, n] = (k if x[best] else -1, j if y[best] else -1), (x[best], y[best])
        dl_counter += x[best] > 0
        ul_counter[j] += y[best] > 0
    dl_power = np.minimum(powers[0], net.bs_power / max(dl_counter - 1, 1))
    ul_power = np.minimum(powers[1], (net.ue_power / np.maximum(ul_counter - 1, 1))[users[1]])
    return fdsim.Allocation(*users, dl_power, ul_power)


def allocate(net: fdsim.Network) -> fdsim.Allocation:
    return fdsim.dc_power(net, assign_subchannels(net), solver="cvxpy")
