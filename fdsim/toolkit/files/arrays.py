"""NumPy's, MATLAB's and HDF5 files. What a file declares can be listed without loading its data."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import io, sparse

from ... import _checks as checks
from ..writing import written_whole
from .variables import Declared, Listing, Variables

ARRAY_ENDINGS = (".npz", ".mat", ".h5", ".hdf5")
_INTEGERS = [f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)]
_MATLAB_NUMBERS = {"double", "single", "logical", "sparse", *_INTEGERS}


def list_arrays(path: Path) -> Listing:
    with _opened(path) as file:
        if isinstance(file, h5py.File):
            return {name: _hdf5_declared(item) for name, item in file.items() if item is not None}
        if isinstance(file, zipfile.ZipFile):
            return {entry[:-4]: _npy_declared(file, entry) for entry in file.namelist() if entry.endswith(".npy")}
        return {name: Declared(shape, _matlab_content(kind)) for name, shape, kind in _mat_listing(file)}


def read_arrays(path: Path, names: list[str]) -> Variables:
    with _opened(path) as file:
        if isinstance(file, h5py.File):
            return {name: _hdf5_array(file[name]) for name in names}
        if isinstance(file, zipfile.ZipFile):
            return {name: npy.read_array(file.open(f"{name}.npy"), allow_pickle=False) for name in names}
        found = io.loadmat(file, variable_names=names)
        return {name: found[name].toarray() if sparse.issparse(found[name]) else found[name] for name in names}


def write_arrays(path: Path, variables: dict[str, Any]) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(f"{path}: a network is saved as .npz or .mat")
    with written_whole(path) as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
        else:
            io.savemat(file, variables, oned_as="column")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """A zip archive, an HDF5 file, or the bytes of a .mat file before version 7.3."""
    ending = path.suffix.lower()
    try:
        with path.open("rb") as raw:  # given Python's own file, HDF5 asks for no lock, which another may hold
            is_old_mat = ending == ".mat" and not h5py.is_hdf5(path)
            with zipfile.ZipFile(raw) if ending == ".npz" else raw if is_old_mat else h5py.File(raw) as file:
                yield file
    except Exception as error:  # a damaged file makes these libraries raise a dozen kinds
        advice = " (in Octave, use save -v7)" if ending == ".mat" else ""
        raise ValueError(f"truncated, damaged or not a {ending} file{advice}: {error}") from None


def _npy_declared(archive: zipfile.ZipFile, entry: str) -> Declared:
    with archive.open(entry) as file:
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = header(file)
    return Declared(shape, _numpy_content(dtype))


def _numpy_content(dtype: np.dtype[Any]) -> str:
    if dtype.kind in "biufc":
        return ""
    return "objects (pickled objects are never loaded)" if dtype.hasobject else f"values of type {dtype}"


def _matlab_content(matlab_class: str) -> str:
    advice = " (save its fields with save(file, '-struct', 'net'))" if matlab_class == "struct" else ""
    return "" if matlab_class in _MATLAB_NUMBERS else f"a MATLAB {matlab_class}{advice}"


def _mat_listing(file: Any) -> list[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class, but for MATLAB's objects, such as strings, tables and dates."""
    with suppress(TypeError):  # whosmat's complaint about an object
        return io.whosmat(file)
    listing = []
    for _, variable in io.matlab.varmats_from_mat(file):
        with suppress(TypeError):
            listing += io.whosmat(variable)
    return listing


def _is_matlabs(item: Any) -> bool:
    """Version 7.3 is HDF5 with the axes reversed. Each of its variables has a class."""
    return "MATLAB_class" in item.attrs


def _hdf5_declared(item: Any) -> Declared:
    content = _matlab_content(np.asarray(item.attrs.get("MATLAB_class", "double"), str).item())
    if "MATLAB_sparse" in item.attrs:
        return Declared((int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1), content)
    if not isinstance(item, h5py.Dataset):
        return Declared((), content or "an HDF5 group (only the top level of a file is read)")
    if not item.size or item.attrs.get("MATLAB_empty"):  # MATLAB's data are then its dimensions
        return Declared((0,), content)
    is_complex = {name.lower() for name in item.dtype.names or ()} in ({"real", "imag"}, {"re", "im"})
    content = content or ("" if is_complex else _numpy_content(item.dtype))
    return Declared(item.shape[::-1] if _is_matlabs(item) else item.shape, content)


def _hdf5_array(item: Any) -> NDArray[Any]:
    if "MATLAB_sparse" in item.attrs:
        return _sparse_array(item)
    array = np.asarray(item)
    if parts := array.dtype.names:  # in either order, since only the magnitude counts
        array = array[parts[0]] + 1j * array[parts[1]]
    return array.T if _is_matlabs(item) else array


def _sparse_array(group: Any) -> NDArray[Any]:
    """Compressed columns. A matrix of zeros has neither `data` nor `ir`."""
    shape = _hdf5_declared(group).shape
    if "data" not in group:
        return np.zeros(shape)
    checks.within_limit("an array", group.name, max(group["data"].size, group["ir"].size))
    matrix = sparse.csc_array((_hdf5_array(group["data"]), group["ir"][:], group["jc"][:]), shape)
    matrix.check_format(full_check=True)
    return matrix.toarray()
