"""The best mix of given uses for a goal, and the column generation that bounds all allocations."""

from __future__ import annotations

from typing import NamedTuple

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from ..._checks import Bools, Floats
from ...allocation import Infeasible
from .cones import rescaled, standard_form, unit_free
from .goal import Goal, split
from .uses import Uses, first_uses, most_profitable, outcomes

GAP = 3e-4  # the bound is final once the mix is this near, as a share of the stake
SAFETY = 1e-6  # added to every bound, as a share of its terms. It covers rounding and the solver's tolerance
MAX_ROUNDS = 100
MAX_STALLS = 3
KEPT_USES = 6  # on each sub-channel, besides those in the mix
LEAST_SHARE = 1e-4
INTEREST = 2e-4  # on a saving, as a share of the fine for a loan
GUESSES = 3  # at the next round's worth, each of which finds further uses
GUESS_SPREAD = 0.1
NONE_FOUND = "found no allocation that the goal allows. That is no proof, so one may still exist"


class Mix(NamedTuple):
    """Uses that share their sub-channels' time. If the goal allows no mix of them, `worth` and `rest` prove it."""

    status: str  # Clarabel's
    uses: Uses  # (M,)
    shares: Floats  # (M,)
    regret: Floats  # (M,) how far each use's profit falls short of its sub-channel's best
    outcome: Floats
    value: float  # of the goal, with the sign that makes more better
    denominator: float
    borrowed: float  # what the links lack, in units of their mean rate
    worth: Floats  # the multiplier of each entry of the outcome: a rate's weight, or minus a price
    rest: float  # at no outcome does the master's objective exceed rest + worth @ outcome
    stake: float  # what all rates add to that objective. Tolerances are shares of it, as a value has no zero

    @property
    def is_solved(self) -> bool:
        return self.status in ("Solved", "AlmostSolved")

    @property
    def is_impossible(self) -> bool:
        return self.status in ("PrimalInfeasible", "AlmostPrimalInfeasible")

    @property
    def is_mixed(self) -> Bools:
        """(M,): an interior-point method gives some share to every use. These have more than that."""
        spent = self.shares[:, None] * self.uses["power"]  # a loud use matters even with a tiny share
        return (self.shares > LEAST_SHARE) | (spent.max(axis=1) > LEAST_SHARE * spent.max())

    def is_small(self, difference: float, share: float) -> bool:
        """Whether a difference between two values is at most this share of the stake."""
        return difference * self.denominator <= share * self.stake


class Master:
    """The goal as a convex program in the shares of uses.

    It maximises numerator - slope * denominator. The slope is 0, or follows a ratio's value (Dinkelbach, 1967).
    """

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.net = goal.net
        self.slope = 0.0
        given = unit_free(standard_form(goal), np.ones(goal.outcome.size))
        self.unit = goal.sign * given.units[0] / given.units[1]  # a value here, times this, is the user's
        self.given = given._replace(units=np.ones(2))
        self.cones = dims_to_solver_cones(self.given.dims)
        self.rng = np.random.default_rng(0)
        self.outcome = np.zeros(goal.outcome.size)  # the one that the present units suit

    def rescale(self, outcome: Floats, costly: Floats | float = np.inf) -> None:
        """Choose units for outcomes like this one. `costly` is how much of each entry would matter to the goal."""
        self.outcome = np.maximum(outcome, self.outcome / 30)  # one silent mix must not shrink them to nothing
        rates, held, powers = split(self.net, self.outcome)
        self.mean_rate = rates.mean() or 1.0
        by_sender = powers.reshape(-1, self.net.subchannels).mean(axis=1) + 1e-6 * (powers.mean() or 1.0)
        usual = np.r_[
            np.full(len(rates), self.mean_rate), np.ones(len(held)), by_sender.repeat(self.net.subchannels)
        ]
        self.form = rescaled(self.given, self.outcome + 0.01 * np.clip(costly, 1e-6 * usual, usual))

        # A link may borrow rate, or be let off a sub-channel that it holds. All links together may save rate.
        links = 2 * self.net.users
        loans = sparse.diags_array(np.repeat([self.mean_rate, -1], links))
        saving = np.repeat([-self.mean_rate, 0], links)[:, None]
        self.on_loans = self.form.on_outcome[:, : 2 * links] @ sparse.hstack([loans, saving], format="csc")

    def best_mix(self, uses: Uses, fine: float = 0) -> Mix:
        """With a `fine`, links may borrow, which keeps a mix possible where the uses fall short.

        They then also earn a little for saving. That guides a goal that any mix meets equally well.
        """
        form, subchannels = self.form, self.net.subchannels
        columns = outcomes(self.net, uses)
        on_loans = self.on_loans if fine else self.on_loans[:, :0]
        # The variables are the shares, the loans, the saving and the form's own. Only the last may be negative.
        goal_rows = sparse.hstack([form.on_outcome @ columns, on_loans, form.on_own], format="csc")
        size = goal_rows.shape[1]
        count = len(uses)
        signed = count + on_loans.shape[1]
        sign_rows = -sparse.eye_array(signed, size, format="csc")
        cap_row = sparse.eye_array(1, size, k=signed - 1, format="csc")  # it ends a saving, and binds no share
        time_rows = sparse.csc_array((np.ones(count), (uses["subchannel"], np.arange(count))), (subchannels, size))
        matrix = sparse.vstack([goal_rows, sign_rows, cap_row, time_rows], format="csc")
        limit = np.concatenate([form.limit, np.zeros(signed), [2], np.ones(subchannels)])
        cones = [*self.cones, clarabel.NonnegativeConeT(signed + 1), clarabel.ZeroConeT(subchannels)]
        cost = np.zeros(size)
        cost[count:signed] = fine
        cost[signed - 1] = -fine * INTEREST
        cost[-2:] = form.units * [-1, self.slope]
        unit = form.units[0]
        status, variables, multipliers = minimised(cost / unit, matrix, limit, cones)

        if "Solved" in status:
            shares = np.maximum(variables[:count], 0)
            top, bottom = variables[-2:] * form.units
        else:
            shares = even_shares(uses)  # they only give the stake a size
            top, bottom = -np.inf, form.units[1]
        if bottom < 1e-6 * form.units[1]:
            raise ValueError("the goal's denominator can fall to 0. Add a constant to it, such as circuit power")
        of_goal, regret, _ = np.split(multipliers * unit, np.cumsum([len(form.limit), count]))
        worth = -(of_goal @ form.on_outcome)
        outcome = columns @ shares
        terms = abs(form.limit) @ abs(of_goal)
        stake = abs(split(self.net, worth)[0]) @ split(self.net, outcome)[0]
        stake += 0.01 * terms + 0.001 * unit  # for a goal that no more rate can improve
        rest = form.limit @ of_goal + SAFETY * (terms + stake)
        borrowed = variables[count : signed - 1].sum()
        value = top / bottom
        return Mix(status, uses, shares, regret, outcome, value, bottom, borrowed, worth, rest, stake)

    def follow(self, mix: Mix) -> None:
        """Set the slope a little above a ratio's value, where it may prove to be a bound."""
        if self.goal.is_ratio:
            self.slope = max(mix.value, 0) + GAP * mix.stake / mix.denominator

    def next_uses(self, mix: Mix, is_free: Bools) -> tuple[float, Uses]:
        """A bound on the objective, if all sub-channels are free, and the free ones' promising uses."""
        net = self.net
        tolerance = GAP / 10 * mix.stake
        may_send = (self.goal.most > 0) & is_free
        profit, found = most_profitable(net, mix.worth, may_send, tolerance)
        tables = [promising(mix), found]
        repeats = np.repeat([1, net.subchannels], [4 * net.users, net.users + 1])  # a node's prices move together
        for _ in range(GUESSES):
            guess = mix.worth * self.rng.lognormal(0, GUESS_SPREAD, len(repeats)).repeat(repeats)
            tables.append(most_profitable(net, guess, may_send, 10 * tolerance)[1])
        uses = np.concatenate(tables)
        return mix.rest + profit, uses[is_free[uses["subchannel"]]]


def relax(master: Master) -> tuple[float, Mix]:
    """A value that no allocation exceeds, and a mix that comes near it."""
    net, goal = master.net, master.goal
    everywhere = np.ones(net.subchannels, bool)
    uses = first_uses(net, goal.most)
    master.rescale(outcomes(net, uses) @ even_shares(uses))
    bound = np.inf
    gap = GAP
    solved = None  # the last mix that was solved
    stalls = 0
    for _ in range(MAX_ROUNDS):
        mix = master.best_mix(uses)
        if mix.status == "DualInfeasible" and solved is None:
            raise ValueError("the goal is unbounded: a variable of its own can improve it without limit")
        if not (mix.is_solved or mix.is_impossible):
            stalls += 1
            if solved is None or stalls > MAX_STALLS:
                break
            _, uses = master.next_uses(solved, everywhere)  # with other guesses
            continue
        most, uses = master.next_uses(mix, everywhere)
        # A status that begins with "Almost" may suggest uses, but proves nothing.
        if mix.status == "PrimalInfeasible" and most < 0:
            raise Infeasible("no allocation meets the goal's constraints, and that is proved", proved=True)
        if mix.status == "Solved" and not goal.is_ratio:
            bound = min(bound, most)
        if mix.status == "Solved" and goal.is_ratio and most <= 0:
            return master.slope, mix
        if mix.is_solved:
            if solved is not None and mix.is_small(mix.value - solved.value, GAP / 10):
                gap = min(1.3 * gap, 30 * GAP)  # prices can swing for long after the mix has settled
            solved = mix
            if mix.is_small(bound - mix.value, gap):
                break
            master.follow(mix)
            with np.errstate(divide="ignore", over="ignore"):
                master.rescale(mix.outcome, mix.stake / net.subchannels / abs(mix.worth))
    if solved is None and mix.is_impossible:
        raise Infeasible(NONE_FOUND)
    if solved is None or bound == np.inf:
        raise failure(mix)
    return bound, solved


def failure(mix: Mix) -> ArithmeticError:
    return ArithmeticError(
        f"the convex solver could not settle this goal (its last status was {mix.status}). That does not show "
        "that the goal is infeasible. Look for a value that is never finite, or an equation that caps a rate"
    )


def minimised(cost: Floats, matrix: sparse.csc_array, limit: Floats, cones: list) -> tuple[str, Floats, Floats]:
    """Clarabel's status, variables and multipliers, where limit - matrix @ variables must lie in the cones."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # it uses one thread, so its results repeat
    settings.iterative_refinement_enable = False  # it is slow, and seldom needed
    matrix.eliminate_zeros()
    no_squares = sparse.csc_array((len(cost), len(cost)))
    for longest_step in (0.99, 0.8, 0.5):  # Clarabel can stall. Shorter steps or other scales get it through
        settings.max_step_fraction = longest_step
        solution = clarabel.DefaultSolver(no_squares, cost, matrix, limit, cones, settings).solve()
        if str(solution.status) in ("Solved", "PrimalInfeasible"):
            break
        settings.iterative_refinement_enable = True
        settings.tol_infeas_rel = 1e-12
        settings.equilibrate_enable = not settings.equilibrate_enable
    return str(solution.status), np.array(solution.x), np.array(solution.z)


def even_shares(uses: Uses) -> Floats:
    return 1 / np.bincount(uses["subchannel"])[uses["subchannel"]]


def promising(mix: Mix) -> Uses:
    """On each sub-channel, the uses with the least regret, those in the mix, and the idle one."""
    if not mix.is_solved:
        return mix.uses
    order = np.lexsort((mix.regret, mix.uses["subchannel"]))
    uses = mix.uses[order]
    rank = np.arange(len(uses)) - uses["subchannel"].searchsorted(uses["subchannel"])
    is_idle = ~uses["power"].any(axis=1)
    return uses[(rank < KEPT_USES) | mix.is_mixed[order] | is_idle]
