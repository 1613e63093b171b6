"""Networks from and to users' files. docs/formats.md describes the formats."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._atomic import written_whole
from ..network import FIELDS, REQUIRED, Network, given_fields, require_network
from .arrays import read_mat, read_npz
from .links import read_links
from .variables import as_fields

_READERS = {".npz": read_npz, ".mat": read_mat, ".csv": read_links, ".tsv": read_links, ".txt": read_links}


def load_network(path: str | Path, **fields: Any) -> Network:
    """Read a .npz, .mat or CSV file. Keywords supply `Network` fields that it lacks, or override its own."""
    path = Path(path).expanduser()
    _checks.known_names(fields, FIELDS, "Network field")
    path.open("rb").close()  # a missing file is an OSError, whatever its format
    if path.suffix.lower() not in _READERS:
        raise ValueError(f"{path}: a network file must end in one of {', '.join(_READERS)}")
    try:
        variables = _READERS[path.suffix.lower()](path, [name for name in FIELDS if name not in fields])
        fields = as_fields(variables) | fields
        if missing := [name for name in REQUIRED if name not in fields]:
            raise ValueError(
                f"no {', '.join(missing)} in the file; pass as keywords: load_network(path, {missing[0]}=...)"
            )
        return Network(**fields)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def save_network(net: Network, path: str | Path) -> None:
    """Write a .npz or .mat file that `load_network` reads back exactly."""
    from scipy.io import savemat

    require_network(net)
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(f"{path}: a network is saved as .npz or .mat")
    variables = given_fields(net)
    with written_whole(path) as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
        else:
            savemat(file, variables, oned_as="column")
