"""Path loss, line of sight and shadowing of 3GPP TR 38.901, Tables 7.4.1-1 and 7.4.2-1.

Outdoor-to-indoor loss and antenna patterns are left out, and the environment is 1 m high for every link.
"""

import numpy as np

from .._checks import Floats

OUTDOOR_MODELS, OFFICE_MODELS = ("uma", "umi"), ("inh_open", "inh_mixed")
SHADOWING_DB = {"uma": (4, 6), "umi": (4, 7.82), "inh_open": (3, 8.03), "inh_mixed": (3, 8.03)}  # in sight, or not
MAST_M = {"uma": 25, "umi": 10, "inh_open": 3, "inh_mixed": 3}
ENVIRONMENT_HEIGHT_M = 1.0  # outdoors, heights count from here


def drawn_loss_db(
    model: str,
    distance_m: Floats,
    carrier_mhz: float,
    bs_height_m: float,
    ue_height_m: float,
    rng: np.random.Generator,
    in_sight: float | None = None,
) -> Floats:
    """The loss of links of these lengths over the ground, each with its own line of sight and shadowing.

    `in_sight` takes the place of the model's probability of a line of sight.
    """
    sight_rng, shadowing_rng = rng.spawn(2)  # so that more links change none of the first
    probability = sight_probability(model, distance_m, ue_height_m) if in_sight is None else in_sight
    is_in_sight = sight_rng.random(distance_m.shape) < probability
    loss_db = np.where(is_in_sight, *mean_loss_db(model, distance_m, carrier_mhz, bs_height_m, ue_height_m))
    return loss_db + np.where(is_in_sight, *SHADOWING_DB[model]) * shadowing_rng.standard_normal(distance_m.shape)


def mean_loss_db(
    model: str, distance_m: Floats, carrier_mhz: float, bs_height_m: float, ue_height_m: float
) -> tuple[Floats, Floats]:
    """With line of sight, and without. The office's may lie below free space."""
    carrier_ghz, rise_m = carrier_mhz / 1e3, bs_height_m - ue_height_m
    log_f, log_d = np.log10(carrier_ghz), np.log10(np.hypot(distance_m, rise_m))
    if model in OFFICE_MODELS:
        in_sight = 32.4 + 17.3 * log_d + 20 * log_f
        return in_sight, np.maximum(in_sight, 17.3 + 38.3 * log_d + 24.9 * log_f)

    break_m = 4 * (bs_height_m - ENVIRONMENT_HEIGHT_M) * (ue_height_m - ENVIRONMENT_HEIGHT_M) * carrier_ghz / 0.3
    log_break = np.log10(break_m**2 + rise_m**2)
    if model == "uma":
        near, far = 28 + 22 * log_d, 28 + 40 * log_d - 9 * log_break
        hidden = 13.54 + 39.08 * log_d + 20 * log_f - 0.6 * (ue_height_m - 1.5)
    else:
        near, far = 32.4 + 21 * log_d, 32.4 + 40 * log_d - 9.5 * log_break
        hidden = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (ue_height_m - 1.5)
    in_sight = np.where(distance_m <= break_m, near, far) + 20 * log_f
    return in_sight, np.maximum(in_sight, hidden)


def sight_probability(model: str, distance_m: Floats, ue_height_m: float = 1.5) -> Floats:
    d = distance_m
    if model == "inh_mixed":
        return np.minimum(np.where(d < 6.5, np.exp(-(d - 1.2) / 4.7), 0.32 * np.exp(-(d - 6.5) / 32.6)), 1)
    if model == "inh_open":
        return np.minimum(np.where(d <= 49, np.exp(-(d - 5) / 70.8), 0.54 * np.exp(-(d - 49) / 211.7)), 1)
    near = np.minimum(18 / d, 1)
    in_the_street = near + np.exp(-d / (63 if model == "uma" else 36)) * (1 - near)
    above_roofs = (max(ue_height_m - 13, 0) / 10) ** 1.5 if model == "uma" else 0  # the table's C'(h_UT)
    return np.minimum(in_the_street * (1 + above_roofs * 5 / 4 * (d / 100) ** 3 * np.exp(-d / 150)), 1)
