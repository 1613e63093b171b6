import errno
import functools
import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import fdsim

from cases import contents, needs_signal, needs_unix_files

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
CALL = {"scenario": SMALL, "over": {"beta_db": [-np.inf, -100]}, "drops": 40, "seed": 2, "jobs": 1}


@functools.cache
def calls():
    """Of the latest `run`. What a cache holds is no part of a job."""
    return []


def counted(net):
    calls().append(net)
    return fdsim.allocate(net)


def run(store=None, **changes):
    calls().clear()
    return fdsim.sweep(**CALL | {"schemes": {"mine": counted}} | changes, store=store)


def drops_computed():
    """Each has two points. To resume, a store also computes one drop that it holds and repeats a new one."""
    return len(calls()) // 2


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.frame, other.frame, check_exact=True)


@pytest.fixture(scope="module")
def unbroken():
    return run()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("finished"))
    return folder


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "my runs/a")


def test_a_finished_store_opens_and_only_one_drop_is_computed_again(store, unbroken):
    assert_same(fdsim.load_results(store), unbroken)
    assert_same(run(store, jobs=2), unbroken)
    assert_same(run(store), unbroken)
    assert drops_computed() == 1
    assert_same(run(store, verify=False), unbroken)
    assert drops_computed() == 0
    json.loads((store / "manifest.json").read_text(), parse_constant=pytest.fail)  # strict JSON


def test_a_manifest_is_small(store):
    assert (store / "manifest.json").stat().st_size < 10_000


def test_raising_drops_computes_only_the_new_ones_and_lowering_loses_none(store):
    more = run(store, drops=55)
    assert drops_computed() == 15 + 2
    assert_same(more, run(drops=55))
    assert_same(run(store, drops=7), run(drops=7))
    assert_same(fdsim.load_results(store), more)


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"seed": 3}, "differs: seed$"),
        ({"scenario": SMALL.replace(users=4)}, "differs: scenario$"),
        ({"scenario": SMALL.replace(path_loss=lambda metres: 50)}, "differs: scenario$"),
        ({"scenario": [SMALL.draw(0)] * 40, "over": None}, "the list of swept names"),
        ({"over": {"beta_db": [-100]}}, r"differs: over\['beta_db'\]$"),
        ({"schemes": {"other": counted}}, "the list of schemes"),
        ({"schemes": {"mine": fdsim.assign_subchannels}}, "differs: scheme 'mine'$"),
        ({"metrics": ["jain"]}, "differs: metric 'jain'"),
        ({"rate": np.log1p}, "differs: rate$"),
    ],
)
def test_another_sweep_is_refused_with_what_differs(store, changes, difference):
    before = contents(store)
    with pytest.raises(ValueError, match=difference):
        run(store, **changes)
    assert contents(store) == before


def test_an_edit_to_fdsims_own_method_is_refused(store, monkeypatch):
    monkeypatch.setattr(fdsim, "allocate", fdsim.SCHEMES["HHD"])
    with pytest.raises(ValueError, match=r"differs: scheme 'mine'$"):
        run(store)


def test_given_networks_may_grow_but_not_change(tmp_path):
    nets, call = [SMALL.draw(drop) for drop in range(5)], {"over": {"beta": [0, 1e-9]}, "drops": None}
    run(tmp_path, scenario=nets[:3], **call)
    grown = run(tmp_path, scenario=nets, **call)
    assert drops_computed() == 2 + 2
    assert_same(fdsim.load_results(tmp_path), grown)
    with pytest.raises(ValueError, match=r"networks\[4\]"):
        run(tmp_path, scenario=[*nets[:4], nets[0]], **call)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[250] ^= 1
    path.write_bytes(data)


def take_from_another_store(path):
    run(path.parent.parent / "b", seed=9)
    shutil.copy(path.parent.parent / "b" / path.name, path)


DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "a flipped bit": flip_a_bit,
    "another batch": lambda path: shutil.copy(min(path.parent.glob("*.npz")), path),
    "another store's": take_from_another_store,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_batch_is_computed_again(store, unbroken, damage):
    DAMAGE[damage](sorted(store.glob("*.npz"))[3])
    with pytest.warns(UserWarning, match="38 of 40 drops"):
        assert set(fdsim.load_results(store).frame["drop"]) == set(range(40)) - {6, 7}
    assert_same(run(store), unbroken)
    assert drops_computed() == 2 + 2
    assert_same(fdsim.load_results(store), unbroken)


def test_a_disk_that_is_full_when_the_manifest_grows_leaves_the_store_whole(store, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = contents(store)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"manifest\.json: No space left"):
        run(store, drops=50)
    assert contents(store) == before


def test_a_full_disk_loses_only_the_batch_in_hand(tmp_path, unbroken, monkeypatch):
    def savez(file, savez=np.savez, **arrays):
        savez(file, **arrays)
        if drops_computed() > 10 + 1:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(np, "savez", savez)
        run(tmp_path)
    assert not list(tmp_path.glob(".*"))
    assert_same(run(tmp_path), unbroken)
    assert drops_computed() == 30 + 2


SCRIPT = """
import sys, time, fdsim

def slow(net):
    time.sleep(0.05)
    return fdsim.allocate(net)

scenario = fdsim.INDOOR.replace(users=3, subchannels=4)
grid = {"beta_db": [-float("inf"), -100]}
fdsim.sweep(scenario, {"mine": slow}, grid, drops=40, seed=2, jobs=int(sys.argv[2]), store=sys.argv[1])
"""


@needs_signal("SIGKILL")
@pytest.mark.parametrize(("stop", "jobs"), [("SIGINT", "2"), ("SIGKILL", "1")])
@pytest.mark.slow
def test_a_stopped_process_resumes(stop, jobs, tmp_path, unbroken):
    command = [sys.executable, "-c", SCRIPT, tmp_path, jobs]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not any(tmp_path.glob("*.npz")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.Signals[stop])
    with pytest.warns(UserWarning, match="of 40 drops"):
        fdsim.load_results(tmp_path)
    subprocess.run(command, check=True)
    assert_same(fdsim.load_results(tmp_path), unbroken)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: text.replace('"drops": 40', '"drops": 41'), "edited"),
        (lambda text: text.replace('"format_version": 5', '"format_version": 6'), "upgrade fdsim"),
    ],
)
def test_a_spoilt_or_newer_manifest_is_refused(store, spoil, message):
    (store / "manifest.json").write_text(spoil((store / "manifest.json").read_text()))
    for use in (fdsim.load_results, run):
        with pytest.raises(ValueError, match=message):
            use(store)


def test_batches_without_their_manifest_are_left_alone(store):
    (store / "manifest.json").unlink()
    with pytest.raises(ValueError, match=r"no manifest\.json"):
        run(store)


def test_a_sweep_that_fails_at_once_leaves_the_folder_free(tmp_path, unbroken):
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        run(tmp_path, schemes={"mine": lambda net: 1 / 0})
    assert_same(run(tmp_path), unbroken)


def test_given_networks_count_to_the_last_bit(tmp_path):
    nets = [SMALL.draw(drop) for drop in range(9)]
    run(tmp_path, scenario=nets, over=None, drops=None)
    nets[1] = nets[1].replace(gain=np.nextafter(nets[1].gain, 1))
    with pytest.raises(ValueError, match=r"differs: networks\[1\]"):
        run(tmp_path, scenario=nets, over=None, drops=None)


def test_two_lambdas_in_a_grid_stay_two_points(tmp_path):
    run(tmp_path, over={"path_loss": [lambda metres: 60, lambda metres: 70]}, drops=2)
    assert fdsim.load_results(tmp_path).summary().path_loss.tolist() == ["<lambda> 1", "<lambda> 2"]


def started_together(folder, *sweeps):
    """Each (base scheme, drops) finds the folder empty, and all then write at once. Gives their exit codes."""
    script = """if True:
        import pathlib, sys, time, fdsim
        from fdsim.toolkit.sweeps.store import Store
        folder, name, base, drops = pathlib.Path(sys.argv[1]), *sys.argv[2:]

        def write_together(*arguments, write=Store.write):
            (folder / name).touch()
            while len(list(folder.glob("ready*"))) < 2:
                time.sleep(0.001)
            write(*arguments)

        Store.write = write_together
        cell = fdsim.INDOOR.replace(users=3, subchannels=4)
        schemes = {"mine": lambda net: fdsim.SCHEMES[base](net)}
        fdsim.sweep(cell, schemes, {"beta_db": [-1e999, -100]}, int(drops), 2, 1, folder / "store")
    """
    commands = [[sys.executable, "-c", script, folder, f"ready{i}", *sweep] for i, sweep in enumerate(sweeps)]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    return [process.wait(timeout=200) for process in processes]


@pytest.mark.slow
def test_two_processes_that_start_one_store_lose_nothing(tmp_path, unbroken):
    assert started_together(tmp_path, ("FD-FD", "40"), ("FD-FD", "25")) == [0, 0]
    assert_same(fdsim.load_results(tmp_path / "store"), unbroken)


@pytest.mark.slow
def test_of_two_that_differ_only_in_a_variable_one_is_refused(tmp_path):
    codes = started_together(tmp_path, ("FD-FD", "40"), ("HD-U", "40"))
    assert sorted(codes) == [0, 1]
    winner = fdsim.SCHEMES[("FD-FD", "HD-U")[codes.index(0)]]
    assert_same(fdsim.load_results(tmp_path / "store"), run(schemes={"mine": winner}))


@needs_unix_files
@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_serves_one_process(code, tmp_path, unbroken, monkeypatch):
    refused = []

    def no_locks(*arguments):
        refused.append(arguments)
        assert len(refused) < 100, "it would wait for the lock for ever"
        raise OSError(code, "No locks here")

    monkeypatch.setattr("fcntl.flock", no_locks)
    run(tmp_path)
    assert refused
    assert_same(fdsim.load_results(tmp_path), unbroken)
