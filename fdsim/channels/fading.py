"""Small-scale fading: power gains of mean 1, with a row for each link and a column for each sub-channel."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Floats

FADING_MODELS = ("rayleigh", "none", "tdl-c")
LINKS_AT_ONCE = 10_000  # so that the taps take no more memory than the gains

# 3GPP TR 38.901, Table 7.7.2-3: each tap's delay over the RMS delay spread, and its power in dB.
TDL_C_TAPS = (
    *((0.0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5), (0.6366, 0.0)),
    *((0.6448, -2.2), (0.656, -3.9), (0.6584, -7.4), (0.7935, -7.1), (0.8213, -10.7), (0.9336, -11.1)),
    *((1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7), (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9)),
    *((5.4902, -15.8), (5.6077, -17.1), (6.3065, -16.0), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8)),
)


def tdl_c(
    rng: np.random.Generator, shape: tuple[int, int], subchannel_khz: float, delay_spread_ns: float
) -> Floats:
    """|H|^2 at the middle of each sub-channel, for a delay line of independent Rayleigh taps."""
    links, subchannels = shape
    delay, power_db = np.transpose(TDL_C_TAPS)
    power = 10 ** (power_db / 10)
    turns = np.outer(delay * delay_spread_ns * 1e-9, np.arange(subchannels) * subchannel_khz * 1e3)
    amplitude, phases, gains = np.sqrt(power / power.sum() / 2), np.exp(-2j * np.pi * turns), np.empty(shape)
    for part in np.array_split(gains, 1 + links // LINKS_AT_ONCE):
        taps = rng.standard_normal((len(part), len(delay), 2)).view(complex)[..., 0] * amplitude
        response = taps @ phases
        part[:] = response.real**2 + response.imag**2
    return gains


def as_given(gains: Any, shape: tuple[int, int]) -> Floats:
    """What the user's function gave, if those are power gains that fit `shape`."""
    array = checks.real_array("the result of fading", gains)
    checks.non_negative("fading", array, ": it must give power gains, not dB or amplitudes with a sign")
    try:
        return np.full(shape, array, float)
    except ValueError:
        raise ValueError(f"fading must give power gains of shape {shape}; got shape {array.shape}") from None
