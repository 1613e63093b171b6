"""The best mix of the uses found so far, and one use for each sub-channel that comes close to it.

Each use gets a share of its sub-channel's time, and the shares must keep within the K + 1 budgets. That is a
linear program, which a primal-dual interior-point method solves here. Only the budgets tie one sub-channel to
another, so a Newton step comes down to K + 1 equations for the prices, and its cost is linear in N.

A use's *regret* is how far its profit falls short of what its sub-channel is worth, and a budget's *slack* is
what is left of it. At the optimum every share x regret and every slack x price is 0.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Ints
from ...solvers.jit import compiled

MAX_STEPS = 60
TO_BOUNDARY = 0.99  # how much of its way to 0 a variable may go in one step
ABOVE_ROUNDING = 1 + 1e-13  # on a matrix's diagonal, it keeps the matrix positive definite


class Menu(NamedTuple):
    """M uses. Those of sub-channel n are numbers first[n] to first[n + 1] - 1."""

    first: Ints  # (N + 1,)
    sender: Ints  # (M,) the uplink user, or anyone where y is 0
    x: Floats  # (M,)
    y: Floats  # (M,)
    rate: Floats  # (M,)


@compiled
def best_mix(menu: Menu, guess: Floats, doubt: float, accuracy: float) -> tuple[float, Floats, Floats]:
    """A mix's rate, at most `accuracy` below the best, with the prices (K + 1,) and the shares (M,).

    It starts from a `guess` of the prices, which may be wrong by a rate of about `doubt`.
    """
    budgets, variables = len(guess), len(guess) + len(menu.rate)
    prices, slack, no_change = np.empty(budgets), np.empty(budgets), np.zeros(budgets)
    for i in range(budgets):  # from here on, prices and regrets are in units of `doubt`
        prices[i] = max(guess[i] / doubt, 1 / variables)
        slack[i] = 1 / variables / prices[i]
    share, regret = first_shares(menu, prices, doubt)

    centring = 0.3  # the part of the error that the next step aims to keep
    for step in range(MAX_STEPS + 1):
        rate, error = dot(share, menu.rate), dot(share, regret) + dot(slack, prices)
        spent, misfit = spending(menu, share, budgets), 0.0
        for i in range(budgets):
            misfit = max(misfit, abs(spent[i] + slack[i] - 1))
        if error * doubt + misfit * rate <= accuracy or step == MAX_STEPS:
            break

        # Newton's step towards share x regret = slack x price = target. The prices change by as much as
        # cancels what the step would overspend if they stayed.
        target = centring * error / variables
        excess = spending(menu, changes(menu, share, regret, target, no_change)[0], budgets)
        matrix = response_to_prices(menu, share, regret, budgets)
        for i in range(budgets):
            excess[i] += spent[i] + target / prices[i] - 1
            matrix[i, i] += slack[i] / prices[i]
        price_change, slack_change = solved(matrix, excess), np.empty(budgets)
        if not dot(price_change, price_change) < np.inf:  # rounding allows no more
            break
        for i in range(budgets):
            slack_change[i] = (target - slack[i] * price_change[i]) / prices[i] - slack[i]
        share_change, regret_change = changes(menu, share, regret, target, price_change)
        primal_step = advance(share, share_change, slack, slack_change)
        dual_step = advance(regret, regret_change, prices, price_change)
        centring = min(max((1 - min(primal_step, dual_step)) ** 2, 0.05), 0.5)
    return rate / (1 + misfit), prices * doubt, share


@compiled
def first_shares(menu: Menu, prices: Floats, doubt: float) -> tuple[Floats, Floats]:
    """Shares and regrets (M,) that are well above 0, and whose products are alike on each sub-channel."""
    first, sender, x, y, rate = menu
    share, regret, subchannels = np.empty(len(rate)), np.empty(len(rate)), len(first) - 1
    for n in range(subchannels):
        least, total = np.inf, 0.0
        for u in range(first[n], first[n + 1]):
            regret[u] = prices[-1] * x[u] + prices[sender[u]] * y[u] - rate[u] / doubt
            least = min(least, regret[u])
        for u in range(first[n], first[n + 1]):
            regret[u] = regret[u] - least + 1 / subchannels
            total += 1 / regret[u]
        for u in range(first[n], first[n + 1]):
            share[u] = 1 / regret[u] / total
    return share, regret


@compiled
def spending(menu: Menu, share: Floats, budgets: int) -> Floats:
    """(K + 1,) the base station's last."""
    spent = np.zeros(budgets)
    for u in range(len(share)):
        spent[menu.sender[u]] += share[u] * menu.y[u]
    spent[-1] = dot(share, menu.x)
    return spent


@compiled
def changes(
    menu: Menu, share: Floats, regret: Floats, target: float, price_change: Floats
) -> tuple[Floats, Floats]:
    """Newton's step for the shares and the regrets, given that for the prices. Shares still add up to 1."""
    first, sender, x, y, _ = menu
    share_change, regret_change, pull = np.empty(len(share)), np.empty(len(share)), np.empty(len(share))
    for n in range(len(first) - 1):
        surplus = total_pull = 0.0
        for u in range(first[n], first[n + 1]):
            per_regret = 1 / regret[u]
            pull[u] = share[u] * per_regret
            regret_change[u] = price_change[-1] * x[u] + price_change[sender[u]] * y[u]
            share_change[u] = target * per_regret - share[u] - pull[u] * regret_change[u]
            surplus, total_pull = surplus + share_change[u], total_pull + pull[u]
        worth_change = surplus / total_pull  # of the sub-channel
        for u in range(first[n], first[n + 1]):
            regret_change[u] += worth_change
            share_change[u] -= pull[u] * worth_change
    return share_change, regret_change


@compiled
def response_to_prices(menu: Menu, share: Floats, regret: Floats, budgets: int) -> Floats:
    """The upper triangle of (K + 1, K + 1): how `changes` lowers each budget's spending as each price rises.

    A sub-channel adds the covariance of its uses' powers, weighted by share / regret.
    """
    first, sender, x, y, _ = menu
    matrix, sum_y, senders = np.zeros((budgets, budgets)), np.zeros(budgets), np.empty(budgets, np.int64)
    for n in range(len(first) - 1):
        total_pull, sum_x, count = 0.0, 0.0, 0
        for u in range(first[n], first[n + 1]):
            j, pull = sender[u], share[u] / regret[u]
            total_pull, sum_x = total_pull + pull, sum_x + pull * x[u]
            matrix[-1, -1] += pull * x[u] * x[u] * ABOVE_ROUNDING
            if pull * y[u] > 0:
                matrix[j, j] += pull * y[u] * y[u] * ABOVE_ROUNDING
                matrix[j, -1] += pull * x[u] * y[u]
                if sum_y[j] == 0:
                    senders[count], count = j, count + 1
                sum_y[j] += pull * y[u]
        matrix[-1, -1] -= sum_x * sum_x / total_pull
        for one in range(count):
            j = senders[one]
            mean_y = sum_y[j] / total_pull
            matrix[j, -1] -= mean_y * sum_x
            for other in range(count):
                matrix[j, senders[other]] -= mean_y * sum_y[senders[other]]
        for one in range(count):
            sum_y[senders[one]] = 0.0
    return matrix


@compiled
def solved(matrix: Floats, vector: Floats) -> Floats:
    """Gaussian elimination, in place, on the upper triangle of a positive definite matrix."""
    size = len(vector)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            if factor != 0:
                vector[row] -= factor * vector[pivot]
                for column in range(row, size):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]
    return vector


@compiled
def advance(of_uses: Floats, use_change: Floats, of_budgets: Floats, budget_change: Floats) -> float:
    """Add as much of both changes as leaves every value above 0, and return that fraction."""
    step = 1.0
    for values, change in ((of_uses, use_change), (of_budgets, budget_change)):
        for i in range(len(values)):
            if TO_BOUNDARY * values[i] + step * change[i] < 0:
                step = -TO_BOUNDARY * values[i] / change[i]
    for values, change in ((of_uses, use_change), (of_budgets, budget_change)):
        for i in range(len(values)):
            values[i] += step * change[i]
    return step


@compiled
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@compiled
def rounded(menu: Menu, share: Floats, prices: Floats) -> Ints:
    """(N,): one use in place of each sub-channel's mix, chosen in turn. They may overspend a little.

    The more a node spends, the dearer its power is counted, so each choice makes up for the earlier ones.
    """
    first, sender, x, y, rate = menu
    chosen, spent = np.empty(len(first) - 1, np.int64), spending(menu, share, len(prices))
    for n in range(len(chosen)):
        for u in range(first[n], first[n + 1]):
            spent[-1] -= share[u] * x[u]
            spent[sender[u]] -= share[u] * y[u]
        best, choice = -np.inf, first[n]
        for u in range(first[n], first[n + 1]):
            j, bs_cost = sender[u], prices[-1] * x[u] * (spent[-1] + x[u] / 2)
            profit = rate[u] - bs_cost - prices[j] * y[u] * (spent[j] + y[u] / 2)
            if profit > best:
                best, choice = profit, u
        chosen[n] = choice
        spent[-1] += x[choice]
        spent[sender[choice]] += y[choice]
    return chosen
