"""The compiled twin of `paper.dc`, with each convex step solved through its K + 1 prices.

In the symbols of `units`, a step maximises, over the powers x and y of all sub-channels,

    sum of  w log(1 + a x + c y) + v log(1 + b y + e x) - (dh/dx) x - (dh/dy) y

within the budgets. Put a price on each budget and every sub-channel's best powers have a closed form.
Demand falls as its price rises, so each price is the root of a monotone function: an outer search finds
the base station's, and for each trial of it an inner search finds every user's. Both take Newton steps
inside a bracket and start from the previous DC step's prices. One pass costs O(N + K).
Distortion leaves that form as it is: it multiplies a and b by 1 + kappa there, and changes h.

`links` is (N, 6) with rows (w, v, a, b, c, e), and the sub-channels of uplink user j are rows
first[j] to first[j + 1] - 1. `power` and `gradient` are (N, 2): downlink, then uplink.
"""

import warnings
from math import sqrt

import numpy as np

from .._checks import Floats, Ints
from .jit import compiled
from .rates import rate

DC_TOLERANCE = 1e-6  # stop when a step gains at most this share of the objective
DC_MAX_STEPS = 500
FREE = 1e-60  # the price of a budget that is not used up; above 0 so that demand stays finite
BUDGET_TOLERANCE = 1e-10
ROUNDING_LOSS = 1e-8  # the share that a sound step may lose, since a start may overspend by BUDGET_SLACK
PRICE_RESOLUTION = 1e-14
NEWTON_TRIALS = 8  # after these, every second trial bisects, so that a search always ends


@compiled
def objective(links: Floats, power: Floats, kappa: float = 0.0) -> float:
    """f - h, in nats."""
    total = 0.0
    for n in range(len(links)):
        w, v, a, b, c, e = link_at(links, n)
        x, y = power[n, 0], power[n, 1]
        if x != 0:  # NaN counts, so that it shows
            total += w * rate(a * x / (1 + c * y), kappa)
        if y != 0:
            total += v * rate(b * y / (1 + e * x), kappa)
    return total


@compiled
def link_at(links: Floats, n: int) -> tuple[float, float, float, float, float, float]:
    return links[n, 0], links[n, 1], links[n, 2], links[n, 3], links[n, 4], links[n, 5]


@compiled
def gradient_of_h(links: Floats, power: Floats, kappa: float = 0.0) -> Floats:
    """The gradient of h = sum of w log(1 + c y + kappa a x) + v log(1 + e x + kappa b y)."""
    gradient = np.empty_like(power)
    for n in range(len(links)):
        w, v, a, b, c, e = link_at(links, n)
        x, y = power[n, 0], power[n, 1]
        at_user, at_bs = 1 + c * y + kappa * a * x, 1 + e * x + kappa * b * y
        gradient[n, 0] = v * e / at_bs + w * kappa * a / at_user
        gradient[n, 1] = w * c / at_user + v * kappa * b / at_bs
    return gradient


@compiled
def lone_demand(w: float, a: float, v: float, e: float, price: float) -> tuple[float, float]:
    """The x >= 0 that maximises w log(1 + a x) + v log(1 + e x) - price x, and -dx/dprice."""
    surplus = w * a + v * e - price
    if surplus <= 0:
        return 0.0, 0.0
    quadratic, linear = price * a * e, price * (a + e) - (w + v) * a * e
    root = sqrt(linear * linear + 4 * quadratic * surplus)
    x = 2 * surplus / (linear + root) if linear > 0 else (root - linear) / (2 * quadratic)
    return x, (1 + a * x) * (1 + e * x) / root


@compiled
def demand(
    w: float, v: float, a: float, b: float, c: float, e: float, p: float, q: float
) -> tuple[float, float, float, float, float]:
    """One sub-channel's best x and y at unit costs p and q, then -dx/dp, -dx/dq and -dy/dq."""
    # With both powers positive, the optimality conditions are linear in the reciprocals of the logs'
    # arguments, and those arguments are linear in x and y.
    determinant = a * b - c * e
    if abs(determinant) > 1e-10 * a * b:
        inverse = 1 / determinant
        dl_slope, ul_slope = (p * b - q * e) * inverse, (q * a - p * c) * inverse
        if dl_slope > 0 and ul_slope > 0:
            dl_total, ul_total = w / dl_slope, v / ul_slope
            x = (b * (dl_total - 1) - c * (ul_total - 1)) * inverse
            y = (a * (ul_total - 1) - e * (dl_total - 1)) * inverse
            if x > 0 and y > 0:
                dl_give = dl_total / dl_slope * inverse * inverse
                ul_give = ul_total / ul_slope * inverse * inverse
                xx = b * b * dl_give + c * c * ul_give
                xy = -(b * e * dl_give + a * c * ul_give)
                return x, y, xx, xy, e * e * dl_give + a * a * ul_give

    # Otherwise one of them is zero: the one that is worth less than it costs.
    x, xx = lone_demand(w, a, v, e, p)
    worth_of_y = w * c / (1 + a * x) + v * b / (1 + e * x)
    if worth_of_y > q:
        y, yy = lone_demand(v, b, w, c, q)
        worth_of_x = w * a / (1 + c * y) + v * e / (1 + b * y)
        if worth_of_x * q < worth_of_y * p:
            return 0.0, y, 0.0, 0.0, yy
    return x, 0.0, xx, 0.0, 0.0


@compiled
def is_cleared(price: float, used: float) -> bool:
    """Complementary slackness: the budget is used up, or it is free. NaN ends a search there too."""
    return abs(used - 1) <= BUDGET_TOLERANCE or (price <= FREE and not used > 1)


@compiled
def next_price(price: float, used: float, slope: float, low: float, high: float, trial: int) -> float:
    """Newton's step on 1 / used = 1, or a bisection of (low, high). An end not yet tried is 0 or inf."""
    if slope > 0 and (trial < NEWTON_TRIALS or trial % 2 == 0):
        guess = max(price + (used - 1) * used / slope, FREE)
        if low < guess < high:
            return guess
    if low == 0:
        return high / 4 if trial < NEWTON_TRIALS / 2 and high > 4 * FREE else FREE
    if high == np.inf:
        return max(4 * low, sqrt(low))
    return max(sqrt(low * high), high / 16)


@compiled
def remember(power: Floats, ends: Floats, side: int, start: int, stop: int) -> None:
    """Keep these powers as the over-spending (0) or under-spending (1) end of a bracket."""
    for n in range(start, stop):
        ends[side, n, 0], ends[side, n, 1] = power[n, 0], power[n, 1]


@compiled
def blend(power: Floats, ends: Floats, over: float, under: float, start: int, stop: int) -> None:
    """Demand jumps past the budget at this price: both ends are optimal, and so is the mix that spends 1."""
    share = (1 - under) / (over - under)
    for n in range(start, stop):
        for direction in range(2):
            power[n, direction] = share * ends[0, n, direction] + (1 - share) * ends[1, n, direction]


@compiled
def clear_user(
    links: Floats,
    gradient: Floats,
    start: int,
    stop: int,
    bs_price: float,
    price: float,
    power: Floats,
    ends: Floats,
) -> tuple[float, float, float]:
    """Find one user's price from a guess, and write the powers of its sub-channels.

    Returns the price, its derivative in bs_price, and that of the downlink power used here, negated.
    """
    low, high, over, under, trial = 0.0, np.inf, 0.0, 0.0, 0
    while True:
        used = xx = xy = yy = 0.0
        for n in range(start, stop):
            w, v, a, b, c, e = link_at(links, n)
            x, y, dxx, dxy, dyy = demand(w, v, a, b, c, e, gradient[n, 0] + bs_price, gradient[n, 1] + price)
            power[n, 0], power[n, 1] = x, y
            used, xx, xy, yy = used + y, xx + dxx, xy + dxy, yy + dyy
        if is_cleared(price, used):
            break
        remember(power, ends, 0 if used > 1 else 1, start, stop)
        if used > 1:
            low, over = price, used
        else:
            high, under = price, used
        if low >= high * (1 - PRICE_RESOLUTION):
            blend(power, ends, over, under, start, stop)
            break
        price, trial = next_price(price, used, yy, low, high, trial), trial + 1
    drift = -xy / yy if price > FREE and yy > 0 else 0.0
    return price, drift, xx + xy * drift


@compiled
def convex_step(links: Floats, first: Ints, gradient: Floats, prices: Floats) -> Floats:
    """The step's optimal powers. `prices` (K + 1,), the base station's last, is read as a guess and updated."""
    subchannels, users = len(links), len(first) - 1
    power, drift = np.empty((subchannels, 2)), np.zeros(users)
    ends, user_ends = np.empty((2, subchannels, 2)), np.empty((2, subchannels, 2))
    price, low, high, over, under, trial = prices[users], 0.0, np.inf, 0.0, 0.0, 0
    while True:
        slope = 0.0
        for j in range(users):
            if first[j] < first[j + 1]:
                guess = prices[j] + drift[j] * (price - prices[users])
                guess = guess if prices[j] / 2 < guess < prices[j] * 2 else prices[j]
                prices[j], drift[j], user_slope = clear_user(
                    links, gradient, first[j], first[j + 1], price, max(guess, FREE), power, user_ends
                )
                slope += user_slope
        prices[users] = price
        used = 0.0
        for n in range(subchannels):
            used += power[n, 0]
        if is_cleared(price, used):
            return power
        remember(power, ends, 0 if used > 1 else 1, 0, subchannels)
        if used > 1:
            low, over = price, used
        else:
            high, under = price, used
        if low >= high * (1 - PRICE_RESOLUTION):
            blend(power, ends, over, under, 0, subchannels)
            return power
        price, trial = next_price(price, used, slope, low, high, trial), trial + 1


@compiled
def trim(power: Floats, first: Ints) -> None:
    """Scale down the powers of each node that overspends."""
    bs_spent = 0.0
    for n in range(len(power)):
        bs_spent += power[n, 0]
    for j in range(len(first) - 1):
        spent = 0.0
        for n in range(first[j], first[j + 1]):
            spent += power[n, 1]
        for n in range(first[j], first[j + 1]):
            if bs_spent > 1:
                power[n, 0] /= bs_spent
            if spent > 1:
                power[n, 1] /= spent


@compiled
def iterate(
    links: Floats, first: Ints, power: Floats, prices: Floats, tolerance: float, max_steps: float, kappa: float
) -> tuple[Floats, Floats, bool]:
    """DC from `power`. Returns the best powers, the objective at every step, and whether it stalled.

    The objectives are as computed, so the last may be lower than the one before it, or NaN.
    `prices` is as in `convex_step`.
    """
    links_of_f = links.copy()
    for n in range(len(links)):
        links_of_f[n, 2], links_of_f[n, 3] = (1 + kappa) * links[n, 2], (1 + kappa) * links[n, 3]
    values, stalled = [objective(links, power, kappa)], False
    earlier = np.full(len(prices), np.inf)
    while not stalled and len(values) <= max_steps:
        for i in range(len(prices)):  # guess that each price goes on as it went
            trend, earlier[i] = prices[i] / earlier[i], prices[i]
            if 0.9 < trend < 1.1:
                prices[i] = max(prices[i] * trend, FREE)
        proposal = convex_step(links_of_f, first, gradient_of_h(links, power, kappa), prices)
        trim(proposal, first)  # by at most BUDGET_TOLERANCE
        values.append(objective(links, proposal, kappa))
        gain = values[-1] - values[-2]
        if gain >= 0:
            power = proposal
        stalled = not gain > tolerance * values[-1]
    return power, np.array(values), stalled


@compiled
def sorted_by_user(links: Floats, ul_user: Ints, power: Floats, users: int) -> tuple[Floats, Ints, Floats, Ints]:
    """`links`, `first` and `power` as `iterate` takes them, and each sub-channel's row in them."""
    row, first = np.empty(len(links), np.int64), np.zeros(users + 1, np.int64)
    for n in range(len(links)):
        j = max(ul_user[n], 0)  # a sub-channel without an uplink spends nothing, so it may join any user
        row[n] = first[j + 1]
        first[j + 1] += 1
    for j in range(users):
        first[j + 1] += first[j]
    sorted_links, sorted_power = np.empty(links.shape), np.empty(power.shape)
    for n in range(len(links)):
        row[n] += first[max(ul_user[n], 0)]
        for column in range(6):
            sorted_links[row[n], column] = links[n, column]
        sorted_power[row[n], 0], sorted_power[row[n], 1] = power[n, 0], power[n, 1]
    return sorted_links, first, sorted_power, row


def native_dc(
    links: Floats,
    ul_user: Ints,
    power: Floats,
    users: int,
    max_steps: int,
    tolerance: float = DC_TOLERANCE,
    kappa: float = 0.0,
    near_prices: Floats | None = None,
) -> tuple[Floats, Floats, bool, Floats]:
    """`iterate` for sub-channels in any order, with its last step judged.

    A search that has changed a solution gives that solution's `near_prices`. Its `power` may overspend.
    Returns the powers, the objective of the powers held after each step, whether it converged, and the prices.
    """
    links, first, power, row = sorted_by_user(links, ul_user, power, users)
    if near_prices is None:
        prices = np.ones(users + 1)
    else:
        prices = np.where(near_prices > FREE, near_prices, 1.0)
        trim(power, first)
    power, values, stalled = iterate(links, first, power, prices, tolerance, float(max_steps), kappa)
    if stalled and not values[-2] * (1 - ROUNDING_LOSS) <= values[-1]:
        step = len(values) - 1
        warnings.warn(f"the native solver failed at DC step {step}; keeping the last good powers", stacklevel=4)
        values, stalled = values[:-1], False
    elif stalled:
        values[-1] = max(values[-2], values[-1])  # a step that lost by rounding was not taken
    return power.take(row, axis=0), values, stalled, prices
