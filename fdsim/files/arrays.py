"""Readers of NumPy's and MATLAB's files. Each looks at the declared shapes before it loads anything."""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .variables import Variables, names_to_read

_NPZ = ".npz file"
_MAT = ".mat file (in Octave, use save -v7)"
_MATLAB_NUMBERS = {
    "double",
    "single",
    "logical",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
}


def read_npz(path: Path, wanted: Collection[str]) -> Variables:
    shapes, dtypes = {}, {}
    with _readable_as(_NPZ), zipfile.ZipFile(path) as archive:
        for entry in archive.namelist():
            if entry.endswith(".npy"):
                with archive.open(entry) as file:
                    is_first_version = npy.read_magic(file) == (1, 0)
                    header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
                    shapes[entry[:-4]], _, dtypes[entry[:-4]] = header(file)
    names = names_to_read(shapes, wanted)
    for name in names:
        if dtypes[name].kind not in "biufc":
            raise ValueError(f"{name} must hold numbers, not {dtypes[name]}; pickled objects are never loaded")
    with _readable_as(_NPZ), np.load(path, allow_pickle=False) as archive:
        return {name: archive[name] for name in names}


def read_mat(path: Path, wanted: Collection[str]) -> Variables:
    import h5py
    from scipy import io, sparse

    if h5py.is_hdf5(path):
        return _read_mat_v73(path, wanted)
    with _readable_as(_MAT):
        listing = io.whosmat(str(path), appendmat=False)
    names = names_to_read({name: shape for name, shape, _ in listing}, wanted)
    for name, _, matlab_class in listing:
        if name in names and matlab_class != "sparse":
            _require_numbers(name, matlab_class)
    with _readable_as(_MAT):
        found = io.loadmat(str(path), appendmat=False, variable_names=names)
    return {name: found[name].toarray() if sparse.issparse(found[name]) else found[name] for name in names}


def _read_mat_v73(path: Path, wanted: Collection[str]) -> Variables:
    """HDF5 lists MATLAB's axes last first, so every array is transposed."""
    import h5py

    with _readable_as(_MAT), h5py.File(path) as file:
        shapes = {name: getattr(item, "shape", ())[::-1] for name, item in file.items()}
        classes = {name: _matlab_class(item) for name, item in file.items()}
    names = names_to_read(shapes, wanted)
    for name in names:
        _require_numbers(name, classes[name])
    with _readable_as(_MAT), h5py.File(path) as file:
        return {name: _matlab_array(file[name]).T for name in names}


def _matlab_class(item: Any) -> str:
    if not hasattr(item, "shape"):
        return "struct or sparse matrix"
    matlab_class = item.attrs.get("MATLAB_class", "double")
    return matlab_class.decode() if isinstance(matlab_class, bytes) else matlab_class


def _matlab_array(dataset: Any) -> NDArray[Any]:
    if dataset.attrs.get("MATLAB_empty"):  # the data are then its dimensions
        return np.zeros(0)
    array = np.asarray(dataset)
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _require_numbers(name: str, matlab_class: str) -> None:
    if matlab_class not in _MATLAB_NUMBERS:
        raise ValueError(f"{name} must be an array of numbers, not a MATLAB {matlab_class}")


@contextmanager
def _readable_as(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged file makes these libraries raise a dozen kinds
        raise ValueError(f"truncated, damaged or not a {kind}: {error}") from None
