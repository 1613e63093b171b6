"""From a mix to one use for each sub-channel.

A *dive* fixes the users of a few sub-channels at a time, and lets the others make up for that. A fixed sub-channel
offers the master only the neighbours of its powers, and moves to the mean that the master picks.
"""

from __future__ import annotations

import numpy as np

from ..._checks import Bools, Floats, Ints
from .goal import Goal, split
from .master import Master, Mix
from .uses import MARGIN, Uses, idle_uses, neighbours, uses_of

SIDES = np.array([0, 1])  # table[SIDES, users] picks a use's two links from a table (2, K + 1), nobody's last
FIXED_AT_ONCE = 0.25  # of the free sub-channels
ROUNDS = 3  # after each such step
LAST_ROUNDS = 30
SETTLED = 1e-4  # the last rounds end once one gains only this share of the stake
FINE = 100  # for borrowing the links' mean rate, as a multiple of what all rates are worth
MOST_REDONE = 0.6  # of an earlier dive's sub-channels
HOSTS = 8  # the sub-channels on which a link tries to squeeze in
LEVELS = 5.0 ** np.arange(1, -9, -1)  # the multiples of the usual power that a new pair tries


class Dive:
    """A `plan` (N,) of uses, which is still open where it `is_free`, and the best `mix` for it.

    With `noise`, it departs a little from the choices that look best.
    """

    def __init__(self, master: Master, root: Mix, is_tight: Bools, noise: float) -> None:
        self.master = master
        self.net = master.net
        self.root = root
        self.noise = noise
        self.mix = root
        self.offers = root.uses
        self.is_tight = is_tight
        self.plan = idle_uses(self.net)
        self.is_free = np.ones(len(self.plan), bool)
        self.first_rate = np.zeros((len(self.plan), 2))  # when the sub-channel was fixed
        self.steps = np.ones((len(self.plan), 2))  # to its neighbours

    def redo_part_of(self, earlier: Dive) -> None:
        """Take over most of its plan, and squeeze in a link whose rate it found far dearer than the root did."""
        rng, net = self.master.rng, self.net
        redone = rng.integers(2, max(3, int(MOST_REDONE * net.subchannels)), endpoint=True)
        self.fix(rng.permutation(earlier.plan)[redone:])

        tiny = 1e-9 * self.root.stake
        then = abs(split(net, earlier.mix.worth)[0]) + tiny
        at_root = abs(split(net, self.root.worth)[0]) + tiny
        chance = (then / at_root) ** 2
        side, user = divmod(rng.choice(len(chance), p=chance / chance.sum()), net.users)
        hosts = rng.permutation(earlier.plan[earlier.plan["users"][:, side] != user])
        has_room = (hosts["users"][:, side] < 0) & (hosts["users"][:, 1 - side] >= 0)
        hosts = hosts[has_room] if has_room.any() else hosts
        self.fix(self.best_pair(hosts[:HOSTS], side, np.array([user])))

    def fix(self, uses: Uses) -> None:
        n = uses["subchannel"]
        self.plan[n] = uses
        self.first_rate[n] = uses["rate"]
        self.is_free[n] = False

    def run(self) -> None:
        self.adjust()
        while self.is_free.any() and self.mix.is_solved:
            self.fix_some()
            self.adjust()

    def adjust(self) -> None:
        """Improve the fixed sub-channels' powers and the free ones' uses."""
        weights, _, _ = split(self.net, self.root.worth)
        fine = FINE * max(self.root.stake, weights.sum() * self.master.mean_rate)
        before = -np.inf
        for _ in range(ROUNDS if self.is_free.any() else LAST_ROUNDS):
            near = self.near_uses()
            offers = self.offers[self.is_free[self.offers["subchannel"]]]
            self.mix = mix = self.master.best_mix(np.concatenate([near, offers]), fine)
            if not mix.is_solved:
                return
            self.master.follow(mix)
            self.move(near, mix.shares[: len(near)])
            merit = mix.value - fine * mix.borrowed / mix.denominator
            if self.is_free.any():
                _, self.offers = self.master.next_uses(mix, self.is_free)
            elif self.root.is_small(merit - before, SETTLED):
                return
            before = merit

    def near_uses(self) -> Uses:
        near = neighbours(self.net, self.plan[~self.is_free], self.steps[~self.is_free])
        if not self.is_free.any():
            return near
        # A link keeps half of its rate, or it would fade away in favour of free time that is later lost.
        least = np.minimum(self.first_rate / 2, 0.99 * self.plan["rate"])
        return near[(near["rate"] >= least[near["subchannel"]]).all(axis=1)]

    def move(self, near: Uses, shares: Floats) -> None:
        """To the neighbours' geometric mean. A step that was used up grows, and any other shrinks."""
        n, power = near["subchannel"], self.plan["power"]
        factors = np.divide(near["power"] / (1 + MARGIN), power[n], out=np.ones((len(n), 2)), where=power[n] > 0)
        change = np.zeros(power.shape)
        np.add.at(change, n, shares[:, None] * np.log(factors))
        self.plan = uses_of(self.net, self.plan["subchannel"], self.plan["users"], power * np.exp(change))
        steps = np.where(abs(change) > 0.9 * self.steps, self.steps * 2, self.steps / 2)
        least = 0.25 if self.is_free.any() else 0.01
        self.steps[~self.is_free] = steps[~self.is_free].clip(least, 3)

    def claims(self, uses: Uses, shares: Floats) -> tuple[Floats, Bools]:
        """How much each use's two links need it (M, 2), and which links wait for a first sub-channel (2, K + 1).

        First come links that rounding would starve, then tight ones, and among equals the greatest share. So
        what remains of a tight link's time is rounded up while others still have sub-channels to give.
        """
        links = SIDES, uses["users"]
        share = shares[:, None]
        held = np.zeros((2, self.net.users + 1))
        np.add.at(held, links, share)
        is_waiting = (held > 0) & (not self.master.goal.may_starve_links)
        is_waiting[:, -1] = False
        is_waiting[SIDES, self.plan["users"][~self.is_free]] = False

        is_crowded = is_waiting.sum() > self.is_free.sum()
        is_urgent = is_waiting & ((held < 1) | is_crowded)
        claims = np.where(is_urgent[links], 2 + share / held[links], self.is_tight[links] + share)
        claims[uses["users"] < 0] /= 2  # so that the better claim is never nobody's
        return claims, is_waiting

    def fix_some(self) -> None:
        """Give some of the free sub-channels to the pairs of users with the best claims."""
        uses, shares = merged(self.master.goal, self.mix, self.is_free)
        claims, is_waiting = self.claims(uses, shares)
        priority = claims.max(axis=1) + self.noise * self.master.rng.normal(size=len(uses))

        is_touched = np.zeros_like(is_waiting)  # once a link's share is rounded, the master must answer first
        enough = (1 - FIXED_AT_ONCE) * self.is_free.sum() + 1
        for place in np.argsort(-priority, kind="stable"):
            use = uses[[place]]
            is_crowded = is_waiting.sum() > self.is_free.sum()
            is_rounded = shares[place] < 0.99 or is_crowded
            is_too_soon = is_rounded and is_touched[SIDES, use["users"]].any()
            if is_too_soon or not self.is_free[use["subchannel"]]:
                continue
            other = 1 - claims[place].argmax()
            if is_crowded and not is_waiting[other, use["users"][0, other]]:  # two waiting links must share it
                pair = self.best_pair(use, other, np.flatnonzero(is_waiting[other]))
                use = pair if len(pair) else use
            self.fix(use)
            is_waiting[SIDES, use["users"]] = False
            is_touched[SIDES, use["users"]] |= is_rounded & (use["users"] >= 0)
            if self.is_free.sum() < enough:
                return

    def best_pair(self, hosts: Uses, side: int, guests: Ints) -> Uses:
        """At most one use: a host with a guest on this side, at powers that give both links a good rate."""
        net, limits = self.net, self.master.goal.most
        host, guest, *level = np.indices((len(hosts), len(guests), len(LEVELS), len(LEVELS))).reshape(4, -1)
        n, users = hosts["subchannel"][host], hosts["users"][host]
        users[:, side] = guests[guest]
        k, j = users.T
        spent = self.root.shares @ self.root.uses["power"]
        usual = (spent + 0.01 * spent.max()) / net.subchannels
        power = usual * LEVELS[np.transpose(level)]
        pairs = uses_of(net, n, users, np.minimum(power, np.column_stack([limits[-1, n], limits[j, n]]) / 2))

        luck = self.master.rng.lognormal(0, 3 * self.noise, (len(hosts), len(guests)))
        tilt = self.master.rng.lognormal(0, 3 * self.noise)  # a pair can have one peak for each link that leads
        is_allowed = (k != j) | net.full_duplex[k]
        merit = (pairs["rate"] ** [tilt, 1 / tilt]).prod(axis=1) * is_allowed * luck[host, guest]
        return pairs[(merit > 0) & (merit == merit.max(initial=0))][:1]


def tight_links(goal: Goal, mix: Mix) -> Bools:
    """(2, K + 1): those that a constraint would not let lose a tenth of their rate in this mix."""
    outcome = 0.999 * mix.outcome  # a little less power and more rate, to be clear of the solver's tolerance
    outcome[: 2 * goal.net.users] *= 1.003
    is_tight = goal.cannot_spare(outcome, 0.1).reshape(2, -1)
    return np.pad(is_tight, ((0, 0), (0, 1)))


def merged(goal: Goal, mix: Mix, is_free: Bools) -> tuple[Uses, Floats]:
    """One use for each pair of users on a free sub-channel, with what they spend there, and their shares."""
    links = np.maximum(mix.uses["users"], 0) + SIDES * goal.net.users
    is_vital = goal.needed[links] & (mix.shares[:, None] * mix.uses["rate"] > 0.01 * mix.outcome[links])
    counts = (mix.is_mixed | is_vital.any(axis=1)) & is_free[mix.uses["subchannel"]]
    uses, shares = mix.uses[counts], mix.shares[counts]
    pairs, pair = np.unique(np.column_stack([uses["subchannel"], uses["users"]]), axis=0, return_inverse=True)
    spent = np.zeros((len(pairs), 2))
    np.add.at(spent, pair.ravel(), shares[:, None] * uses["power"])
    spent *= 0.999  # to start inside every limit
    return uses_of(goal.net, pairs[:, 0], pairs[:, 1:], spent), np.bincount(pair.ravel(), shares).astype(float)
