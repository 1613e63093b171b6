"""Who is in one drop: each user's home and serving cell, and the Area of each slot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._support import checks
from .._support.types import Floats, Ints
from ..channels.scenario import Scenario
from .area import Area
from .deployment import Deployment, sites_of
from .deployment_drop import DeploymentDrop


@dataclass(frozen=True)
class Layout:
    """The U users of C cells, in the order of their home cells."""

    users_at_home: list[int]  # (C,)
    served_by: Ints  # (U,)
    subchannels: int
    draw: Callable[[int], Area]  # of a slot
    columns: tuple[str, ...]  # that name a user in a table

    @cached_property
    def served(self) -> list[Ints]:
        """The users of each cell's Network. A site that nobody picks has none, and its Network a stand-in."""
        return [np.flatnonzero(self.served_by == cell) for cell in range(len(self.users_at_home))]

    def by_user(self, by_cell: Sequence[tuple[Floats, Floats]]) -> Floats:
        """(2, U), from each cell's downlink and uplink values (K,)."""
        values = np.empty((2, len(self.served_by)))
        for users, of_cell in zip(self.served, by_cell, strict=True):
            values[:, users] = of_cell
        return values

    def with_homes(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with `columns` in place of its `user`, which counts through all U."""
        cell = np.repeat(range(len(self.users_at_home)), self.users_at_home)
        user = np.concatenate([np.arange(count) for count in self.users_at_home])
        homes = {"cell": cell, "user": user, "served_by": self.served_by}
        columns: dict[Any, Any] = {}
        for name, values in table.reset_index(drop=True).items():
            columns |= {key: homes[key][values] for key in self.columns} if name == "user" else {name: values}
        return pd.DataFrame(columns, copy=False)

    def area(self, slot: int) -> Area:
        area, shapes = self.draw(slot), [(max(len(users), 1), self.subchannels) for users in self.served]
        if (drawn := [net.gain.shape for net in area.networks]) != shapes:
            raise ValueError(f"draw must give cells of the recipe's (users, sub-channels), {shapes}; got {drawn}")
        return area


def drawn_layout(where: Scenario | Deployment, seed: int, drop: int) -> Layout:
    """Unless the deployment's `draw` is the user's, the cells are laid out only once."""
    deployment = where if isinstance(where, Deployment) else Deployment(where, cells=1)
    cells = DeploymentDrop(sites_of(deployment), seed, drop)
    draw = cells.area if checks.is_fdsims(deployment.draw) else partial(deployment.draw, seed, drop)
    columns = ("cell", "user") if deployment.attach == "own" else ("cell", "user", "served_by")
    users, subchannels = [scenario.users for scenario in cells.scenarios], cells.scenarios[0].subchannels
    return Layout(users, cells.served_by, subchannels, draw, columns if where is deployment else ("user",))


def given_layout(area: Area) -> Layout:
    users = [net.users for net in area.networks]
    served_by = np.repeat(range(len(users)), users)
    return Layout(users, served_by, area.networks[0].subchannels, lambda slot: area, ("cell", "user"))
