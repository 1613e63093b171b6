"""Networks from and to users' files. docs/formats.md describes the formats."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as checks
from ...allocation import ARRAYS, Allocation, check_size
from ...network import ARGUMENTS, GAINS, REQUIRED, Network, given_fields, require_network
from ..batches import stackable
from .arrays import ARRAY_ENDINGS, write_arrays
from .extras import as_variables
from .links import LinkTable
from .stacks import read_stack, stacked
from .variables import as_linear, require_fields

_TABLES = (".csv", ".tsv", ".txt")


def load_network(path: str | Path, *, defaults: Mapping[str, Any] | None = None, **fields: Any) -> Network:
    """Read one network from a file. docs/formats.md describes the formats.

    Args:
        path (str or Path): A .csv, .tsv, .txt, .npz, .mat, .h5 or .hdf5 file.
        defaults (dict, optional): Fields of `Network` that count only where the file lacks them.
        fields (keywords): Fields of `Network` that the file lacks, or that override its own.

    Returns:
        A `Network`.

    Example:
        >>> fdsim.save_network(fdsim.INDOOR.draw(seed=1), "cell.npz")
        >>> fdsim.load_network("cell.npz", beta=1e-11).beta
        1e-11
    """
    return _loaded(path, None, defaults, fields, is_one_drop=True)[0]


def load_networks(
    path: str | Path, axis: int | None = None, *, defaults: Mapping[str, Any] | None = None, **fields: Any
) -> list[Network]:
    """Read a file of many drops. A variable without an axis of drops holds for them all.

    Args:
        path (str or Path): A file as for `load_network`.
        axis (int, optional): 0 if the drops come first in its arrays, or -1 if they come last. It is needed
            only where the shapes leave doubt.
        defaults (dict, optional): Fields of `Network` that count only where the file lacks them.
        fields (keywords): Fields of `Network` for every drop, which override the file's.

    Returns:
        A list with a `Network` for each drop, which `sweep` takes.

    Example:
        >>> nets = [fdsim.INDOOR.draw(1, drop) for drop in range(3)]
        >>> fdsim.save_networks(nets, "cells.mat")
        >>> len(fdsim.load_networks("cells.mat"))
        3
    """
    if axis not in (None, 0, -1):
        raise ValueError(f"axis must be 0 if the drops come first, or -1 if they come last; got {axis!r}")
    return _loaded(path, axis, defaults, fields, is_one_drop=False)


def user_labels(path: str | Path) -> list[str] | None:
    r"""Tell what a table of links calls users 0, 1, 2 and so on.

    Args:
        path (str or Path): A file as for `load_network`.

    Returns:
        A list of K names, or None for a file of arrays, which has no names.

    Example:
        >>> with open("links.csv", "w") as file:
        ...     print("tx,rx,subchannel,gain_db", file=file)
        ...     print("bs,ue10,1,-70", "bs,ue9,1,-80", sep="\n", file=file)
        >>> fdsim.user_labels("links.csv")
        ['ue9', 'ue10']
    """
    with _reading(path) as file:
        return list(LinkTable(file).labels.values()) if file.suffix.lower() in _TABLES else None


def save_network(net: Network, path: str | Path) -> None:
    """Write a file that `load_network` reads back exactly.

    Args:
        net (Network): The cell.
        path (str or Path): A .npz or .mat file.

    Example:
        >>> fdsim.save_network(fdsim.OUTDOOR.draw(seed=1), "cell.mat")
        >>> fdsim.load_network("cell.mat").users
        20
    """
    require_network(net)
    write_arrays(Path(path).expanduser(), given_fields(net) | as_variables([net], None))


def save_networks(
    networks: Iterable[Network], path: str | Path, allocations: Iterable[Allocation] | None = None
) -> None:
    """Write many drops to one file, which `load_networks` reads back exactly.

    Args:
        networks (iterable of Network): D networks of one size.
        path (str or Path): A .npz file, in which the drops come first. Or a .mat file, in which they come last
            and users count from 1.
        allocations (iterable of Allocation, optional): One for each network, such as labels to train on.

    Example:
        >>> import numpy as np
        >>> nets = [fdsim.INDOOR.draw(1, drop) for drop in range(3)]
        >>> fdsim.save_networks(nets, "cells.npz", map(fdsim.allocate, nets))
        >>> np.load("cells.npz")["dl_user"].shape
        (3, 64)
    """
    nets = stackable(networks, "one file")
    axis, end, first_user = (-1, "last", 1) if Path(path).suffix.lower() == ".mat" else (0, "first", 0)
    variables = stacked(nets, axis) | as_variables(nets, axis)
    if allocations is not None:
        allocations = [allocations] if isinstance(allocations, Allocation) else list(allocations)
        if len(allocations) != len(nets):
            raise ValueError(f"allocations must have one for each of {len(nets)} networks; got {len(allocations)}")
        for net, allocation in zip(nets, allocations, strict=True):
            check_size(net, allocation)
        for name in ARRAYS:
            array = np.stack([getattr(allocation, name) for allocation in allocations], axis)
            variables[name] = array + 1.0 if first_user and name.endswith("user") else array
    users = f"Users count from {first_user}; in dl_user and ul_user, {first_user - 1} means unused."
    variables["readme"] = f"The drops are along the {end} axis. Gains are linear, and powers in W. {users}"
    write_arrays(Path(path).expanduser(), variables)


def _loaded(
    path: str | Path, axis: int | None, defaults: Any, fields: dict[str, Any], is_one_drop: bool
) -> list[Network]:
    if not isinstance(defaults, Mapping | None):
        raise TypeError(f"defaults must map Network fields to values; got {defaults!r:.60}")
    defaults = dict(defaults or {})
    checks.known_names([*fields, *defaults], ARGUMENTS, "Network field")
    if gains := [name for name in GAINS if name in defaults]:
        raise ValueError(f"defaults cannot hold {gains[0]}; pass gains as keywords")
    with _reading(path) as file:
        if file.suffix.lower() in ARRAY_ENDINGS:
            return read_stack(file, axis, defaults, fields, is_one_drop)
        fields = defaults | as_linear(LinkTable(file).gains(fields)) | fields
        require_fields(REQUIRED, fields, {})
        return [Network(**fields)]


@contextmanager
def _reading(path: str | Path) -> Iterator[Path]:
    """A file of a known kind. Any complaint about its contents names it."""
    file = Path(path).expanduser()
    file.open("rb").close()  # a missing file is an OSError, whatever its format
    try:
        if file.suffix.lower() not in (endings := [*ARRAY_ENDINGS, *_TABLES]):
            raise ValueError(f"a network file must end in one of {', '.join(endings)}")
        yield file
    except (ValueError, TypeError) as error:
        raise ValueError(f"{file}: {error}") from None
