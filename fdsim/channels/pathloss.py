"""Path loss in dB against distance in metres."""

import numpy as np

from .._checks import Floats

SPEED_OF_LIGHT_M_PER_S = 299_792_458
HATA_MODELS = ("hata", "cost231")


def free_space_db(distance_m: Floats, carrier_mhz: float) -> Floats:
    return 20 * np.log10(4 * np.pi * distance_m * carrier_mhz * 1e6 / SPEED_OF_LIGHT_M_PER_S)


def hata_db(
    distance_m: Floats, carrier_mhz: float, bs_height_m: float, ue_height_m: float, cost231: bool = False
) -> Floats:
    """Okumura-Hata, or its COST-231 extension, for a small or medium city. Never below free space."""
    log_f, log_height = np.log10(carrier_mhz), np.log10(bs_height_m)
    intercept = 46.3 + 33.9 * log_f if cost231 else 69.55 + 26.16 * log_f
    ue_correction = (1.1 * log_f - 0.7) * ue_height_m - (1.56 * log_f - 0.8)
    per_decade = 44.9 - 6.55 * log_height
    loss = intercept - 13.82 * log_height - ue_correction + per_decade * np.log10(distance_m / 1000)
    return np.maximum(loss, free_space_db(distance_m, carrier_mhz))


def itu_indoor_db(distance_m: Floats, carrier_mhz: float, db_per_decade: float, floor_loss_db: float) -> Floats:
    """ITU-R P.1238."""
    return 20 * np.log10(carrier_mhz) + db_per_decade * np.log10(distance_m) + floor_loss_db - 28
