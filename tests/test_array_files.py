"""Networks in .npz, .mat and HDF5 files."""

import io
import pickle
import shutil
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import fdsim
from fdsim.network import FIELDS

from cases import ROOT, assert_same_network, impaired_network, in_longest_shapes, random_network

SIZES = [(3, 4), (3, 3), (3, 1), (1, 4), (1, 1)]


def write_v73(path, variables):
    """MATLAB's layout: a 512-byte header, reversed axes, a class on each dataset, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            data, matlab_class = np.atleast_2d(value).T, "double"
            if data.dtype == bool:
                data, matlab_class = data.astype(np.uint8), "logical"
            elif data.dtype.kind == "c":
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            elif data.dtype.kind == "U":
                data, matlab_class = np.frombuffer(value.encode("utf-16-le"), np.uint16)[:, None], "char"
            file[name] = data if data.size else np.zeros(2, np.uint64)
            file[name].attrs["MATLAB_class"] = np.bytes_(matlab_class)
            if not data.size:
                file[name].attrs["MATLAB_empty"] = np.uint8(1)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")


def write_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


WRITERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": write_v73,
    "h5py.mat": write_hdf5,
    "h5py.h5": write_hdf5,
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(variables):
        WRITERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return write


def variables_of(net, without=()):
    return {name: getattr(net, name) for name in FIELDS if name not in ("positions_m", "subchannel_khz", *without)}


@pytest.mark.parametrize("name", ["net.npz", "my net.MAT"])
@pytest.mark.parametrize("size", SIZES)
def test_a_saved_network_comes_back_exactly(name, size, tmp_path):
    for net in (random_network(1, *size), fdsim.OUTDOOR.replace(users=size[0], subchannels=size[1]).draw(1)):
        fdsim.save_network(net, tmp_path / name)
        assert_same_network(fdsim.load_network(tmp_path / name), net)
    assert fdsim.load_network(tmp_path / name, beta=0.25).ue_beta == 0.25  # it still follows beta
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("size", [(1, 1), (1, 3), (3, 1), (3, 3), (2, 3)])
@pytest.mark.parametrize("vector", [(1, -1), (-1, 1)], ids=["rows", "columns"])
@pytest.mark.parametrize(("seed", "beta"), [(0, "ue_beta"), (1, "beta")])
def test_distortion_and_noise_and_beta_in_their_longer_shapes_are_read(write, size, vector, seed, beta, tmp_path):
    net = impaired_network(seed, *size)
    variables = variables_of(net) | {name: getattr(net, name).reshape(vector) for name in ("bs_noise", beta)}
    fdsim.save_network(net, tmp_path / "saved.mat")
    for path in (write(variables), tmp_path / "saved.mat"):
        for loaded in (fdsim.load_network(path), *fdsim.load_networks(path)):
            assert_same_network(in_longest_shapes(loaded), in_longest_shapes(net))


@pytest.mark.parametrize("name", ["network.npz", "network.mat", "network_from_octave.mat"])
def test_files_saved_earlier_still_open(name):
    assert_same_network(fdsim.load_network(ROOT / "tests/stored" / name), random_network(1, 3, 3), 1e-12)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("vector", [(1, -1), (-1, 1)], ids=["rows", "columns"])
def test_matlabs_habits(write, size, vector):
    net = random_network(2, *size)
    variables = variables_of(net) | {"full_duplex": net.full_duplex.astype(np.uint8), "note": "run 7"}
    variables |= {name: np.reshape(value, vector) for name, value in variables.items() if np.ndim(value) < 2}
    variables |= {"note": "run 7", "positions_m": np.zeros((0, 0))}
    if net.subchannels == 1:
        variables |= {"cross_gain": net.cross_gain[:, :, 0], "gain": net.gain.reshape(vector)}
    assert_same_network(fdsim.load_network(write(variables)), net)
    assert_same_network(*fdsim.load_networks(write(variables)), net)


@pytest.mark.filterwarnings("ignore:cross_gain_db is mostly above 0 dB")
def test_coefficients_and_decibels(write):
    net = random_network(3, 3, 3)
    with np.errstate(divide="ignore"):
        changes = {"gain": np.sqrt(net.gain) * np.exp(2j), "cross_gain_db": 10 * np.log10(net.cross_gain)}
    assert_same_network(fdsim.load_network(write(variables_of(net, ["cross_gain"]) | changes)), net, 1e-12)


def test_keywords_supply_and_override(write):
    net = random_network(4, 3, 2)
    path = write(variables_of(net, ["bs_power", "gain"]) | {"gain_db": np.full((3, 2), -30, np.int8), "beta": -1})
    assert_same_network(fdsim.load_network(path, bs_power=2.0, beta=net.beta, gain=net.gain), net)
    assert fdsim.load_network(path, bs_power=2.0, beta=0).gain == pytest.approx(1e-3)
    with pytest.raises(ValueError, match="no bs_power in the file"):
        fdsim.load_network(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain_db": np.zeros((3, 2))}, "both gain and gain_db"),
        ({"gain": np.full((3, 2), -90)}, "is this in dB"),
        ({"gain": np.ones((2, 3))}, "cross_gain must have shape"),
        ({"beta": "small"}, "beta must .* numbers"),
    ],
)
def test_a_wrong_variable_is_named(write, changes, message):
    with pytest.raises(ValueError, match=message):
        fdsim.load_network(write(variables_of(random_network(4, 3, 2)) | changes))


MISNAMED = {
    "ul_gain": "gain_ul gainUL ULgain uplink_gain gain_uplink_dB ul_gain_dB H_ul Hul g_up ul_gian path_loss_ul",
    "dl_weight": "dl_weights weight_dl w_dl weights",
    "ue_beta": "beta_ue ue_beta_db",
    "beta": "beta_db Beta beta_dB",
    "bs_power": "bs_power_dbm P_bs Pbs_dBm bsTxPower bs_power_w",
    "ue_power": "ue_power_dbm userPower p_ue_max",
    "bs_noise": "bs_noise_dbm noise_power_bs",
    "ue_noise": "noise noise_dbm N0 noisePower",
    "evm": "evm_percent EVM",
    "full_duplex": "fullDuplex is_full_duplex is_fd",
}
DEFAULTS = dict.fromkeys(["full_duplex", "beta", "bs_power", "ue_power", "bs_noise", "ue_noise"], 1)


@pytest.mark.parametrize("field", MISNAMED)
def test_a_misnamed_variable_is_refused_unless_the_field_is_given_in_earnest(field, tmp_path):
    net, path = random_network(4, 3, 2), tmp_path / "a.npz"
    for name in MISNAMED[field].split():
        np.savez(path, **variables_of(net, [field]), **{name: 1})
        with pytest.raises(ValueError, match=f"'{name}' seems to mean {field}"):
            fdsim.load_network(path, defaults=DEFAULTS)
        assert_same_network(fdsim.load_network(path, **{field: getattr(net, field)}), net)
        np.savez(path, **variables_of(net), **{name: 1})
        assert_same_network(fdsim.load_network(path), net)


def test_the_rest_of_a_workspace_is_harmless(write):
    net = random_network(4, 3, 2)
    gains = {"gain": net.gain, "cross_gain": net.cross_gain}
    others = "K N H P w i ans seed eta theta zeta tx_gain ue_gain antenna_gain gain_lin gain_dl ul_power dl_power"
    others += " ul_rate power noise_figure_db bs_height ue_height positions subchannels num_users signal results"
    path = write(gains | dict.fromkeys(others.split(), 1))
    assert_same_network(fdsim.load_network(path, defaults=DEFAULTS), fdsim.Network(**gains, **DEFAULTS))


@pytest.mark.parametrize("parts", ["re,im", "Im,Re", "real,imag", "r,i"])
def test_hdf5_with_complex_numbers_in_two_fields(parts, tmp_path):
    pairs = np.rec.fromarrays(np.array([[[3, 300]], [[4, -400]]], np.float32), names=parts)
    write_hdf5(tmp_path / "a.h5", {"gain": pairs, "cross_gain": np.zeros((1, 1, 2))})
    assert fdsim.load_network(tmp_path / "a.h5", defaults=DEFAULTS).gain.tolist() == [[25, 250_000]]


@pytest.mark.parametrize("size", [(3, 3), (3, 4)])
def test_a_user_block_does_not_make_an_hdf5_file_matlabs(size, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.update(variables_of(net := random_network(1, *size)))
    assert_same_network(fdsim.load_network(tmp_path / "a.h5"), net)


@pytest.mark.parametrize(
    ("missing", "others"), [("gain", {}), ("gain", {"beta": 0}), ("cross_gain", {"gain": [[1]]})]
)
def test_a_file_with_other_names_is_told_to_rename_them(write, missing, others):
    with pytest.raises(ValueError, match=f"no {missing}.* rename its variables, which are H") as caught:
        fdsim.load_network(write({"H": np.ones((3, 2))} | others))
    assert "struct" not in str(caught.value)


@pytest.mark.parametrize("share", [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
def test_a_truncated_file_is_refused(write, share):
    path = write(variables_of(random_network(5, 3, 4)))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"{path.name}: truncated"):
        fdsim.load_network(path)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("tests/stored/network.npz", "a.mat", "not a .mat file"),
        ("tests/stored/network.mat", "a.npz", "not a .npz file"),
        ("tests/stored/network.npz", "a.csv", "not text"),
        ("data/example_channels.csv", "a.mat", "not a .mat file"),
        ("tests/stored/network.mat", "a.hdf5", "not a .hdf5 file"),
        ("data/example_channels.csv", "a.xlsx", "must end in"),
    ],
)
def test_the_wrong_kind_of_file_is_refused(source, name, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fdsim.load_network(shutil.copy(ROOT / source, tmp_path / name))


def test_a_matlab_struct_gets_advice(tmp_path):
    savemat(tmp_path / "a.mat", {"net": variables_of(random_network(1, 2, 2))})
    with pytest.raises(ValueError, match="-struct"):
        fdsim.load_network(tmp_path / "a.mat")


def test_variables_inside_an_hdf5_group_get_advice(tmp_path):
    write_hdf5(tmp_path / "a.h5", {"net/gain": np.ones((2, 2))})
    with pytest.raises(ValueError, match=r"net: an HDF5 group .*top level"):
        fdsim.load_network(tmp_path / "a.h5")


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.savez(tmp_path / "a.npz", gain=np.array([[1, None]]))
    monkeypatch.delattr(pickle, "load")
    with pytest.raises(ValueError, match="pickled objects are never loaded"):
        fdsim.load_network(tmp_path / "a.npz")


def declare_npz(path, name, shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{name}.npy", header.getvalue())


def declare_v5(path, name, shape):
    stand_in = (7, 5, 3)[: len(shape)]
    savemat(path, {name: np.zeros(stand_in)})
    path.write_bytes(path.read_bytes().replace(np.int32(stand_in).tobytes(), np.int32(shape).tobytes()))


def declare_v73(path, name, shape):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset(name, shape[::-1], float, chunks=True)


@pytest.mark.parametrize(("name", "shape"), [("cross_gain", (1000, 1000, 251)), ("gain", (20_000, 1000))])
@pytest.mark.parametrize(("suffix", "declare"), [("npz", declare_npz), ("mat", declare_v5), ("mat", declare_v73)])
def test_a_small_file_that_declares_a_huge_network_is_refused(name, shape, suffix, declare, tmp_path):
    declare(tmp_path / f"a.{suffix}", name, shape)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"too large.*2\.5e\+08"):
            fdsim.load_network(tmp_path / f"a.{suffix}")
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fill_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.npz").write_text("earlier")
    monkeypatch.setattr(np, "savez", fill_disk)
    with pytest.raises(OSError, match=r"cannot write .*a\.npz: No space"):
        fdsim.save_network(random_network(1, 2, 2), tmp_path / "a.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def element(kind, data):
    """A data element of a version 5 file: its type and length, then the data, padded to 8 bytes."""
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_object(name, matlab_class):
    """A variable of class 17, as MATLAB saves a string, a table or a datetime: names, and a reference number."""
    int8, int32, uint32, matrix = 1, 5, 6, 14
    reference = [element(uint32, struct.pack("<II", 13, 0)), element(int32, struct.pack("<ii", 1, 1))]
    reference += [element(int8, b""), element(uint32, struct.pack("<I", 0xDD000000))]
    parts = [element(uint32, struct.pack("<II", 17, 0))]
    parts += [element(int8, text.encode()) for text in (name, "MCOS", matlab_class)]
    return element(matrix, b"".join([*parts, element(matrix, b"".join(reference))]))


def test_matlabs_objects_are_ignored(tmp_path):
    savemat(path := tmp_path / "a.mat", variables_of(net := random_network(1, 3, 2)), do_compression=True)
    header, body = path.read_bytes()[:128], path.read_bytes()[128:]
    path.write_bytes(header + matlab_object("note", "string") + body + matlab_object("when", "datetime"))
    assert_same_network(fdsim.load_network(path), net)


@pytest.mark.parametrize("gain", [[[1.0, 0], [0, 0], [2, 3]], np.zeros((3, 2))])
def test_sparse_gains_in_version_73(gain, tmp_path):
    net, matrix = random_network(1, 3, 2).replace(gain=gain), sparse.csc_array(gain)
    write_v73(tmp_path / "a.mat", variables_of(net, ["gain"]))
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        group = file.create_group("gain")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
        group["jc"] = matrix.indptr.astype(np.uint64)
        if matrix.nnz:
            group["data"], group["ir"] = matrix.data, matrix.indices.astype(np.uint64)
    assert_same_network(fdsim.load_network(tmp_path / "a.mat"), net)


def test_a_version_73_file_that_is_open_elsewhere(tmp_path):
    write_v73(path := tmp_path / "a.mat", variables_of(net := random_network(1, 3, 2)))
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", hold, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        assert other.stdout.readline()
        assert_same_network(fdsim.load_network(path), net)


@pytest.mark.parametrize("name", ["gain_db", "gain"])
def test_a_path_loss_taken_for_a_gain_is_refused(write, name):
    path = write(
        variables_of(fdsim.INDOOR.replace(users=3, subchannels=2).draw(1), ["gain"]) | {name: [[92] * 2] * 3}
    )
    with pytest.raises(ValueError, match=r"gain is mostly above 10.*is it a path loss"):
        fdsim.load_network(path)
