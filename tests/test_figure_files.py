"""`save_figure` keeps every curve, and every run that it cannot better."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fdsim
from fdsim import report
from fdsim.report import figure_files

from cases import contents

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)


def table_of(names, drops=5):
    return pd.DataFrame(
        {"users": 2, "scheme": names, "mean": range(len(names)), "low": 0, "high": 9, "drops": drops}
    )


def save(out_dir, table, full_drops=5):
    report.save_figure(Figure(figsize=(1, 1)), "a", table, out_dir, full_drops)
    return pd.read_csv(out_dir / "data/a.csv")


@pytest.mark.parametrize(
    ("names", "prefixes"),
    [
        (["DC", "DC+", "FD-FD"], ["DC", "DC_plus", "FD_FD"]),
        (["\N{GREEK SMALL LETTER ALPHA}=0", "β=0"], ["alpha_0", "beta_0"]),
        ([-10, 10, -20], ["minus_10", "10", "20"]),
        (["a b", "a-b", "a b 2"], ["a_b", "a_b_3", "a_b_2"]),
        ([None, -100.0], ["None", "100_0"]),
        ([lambda: 1, lambda: 2], ["lambda_1", "lambda_2"]),
    ],
)
def test_each_curve_has_its_own_column(names, prefixes, tmp_path):
    saved = save(tmp_path, table_of(names))
    assert [saved[f"{prefix}_mean"].item() for prefix in prefixes] == list(range(len(names)))
    assert list(json.loads((tmp_path / "data/a.json").read_text())["curves"]) == prefixes


def test_a_gain_and_a_sweep_without_a_grid_can_be_saved(tmp_path):
    for over in (None, {"beta_db": [-np.inf, -100]}):
        gain = fdsim.sweep(SMALL, over=over, drops=20).gain("FD-FD", over="HHD")
        pd.testing.assert_frame_equal(
            save(tmp_path, gain), gain.astype({"reliable": int}).loc[:, :"reliable"], rtol=1e-5
        )
    summary = fdsim.sweep(SMALL, drops=20).summary()
    pd.testing.assert_frame_equal(save(tmp_path, summary), summary.loc[:, :"drops"], rtol=1e-5)


def test_a_table_that_would_lose_a_row_is_refused(tmp_path):
    with pytest.raises(ValueError, match="two rows for one users"):
        save(tmp_path, table_of(["a", "a"]))
    with pytest.raises(ValueError, match="it has no mean, low, high, drops"):
        save(tmp_path, fdsim.sweep(SMALL, drops=1).frame)


def test_fewer_drops_never_replace_more_and_previews_do_not_nest(tmp_path, capsys):
    for out_dir, drops in ((tmp_path, 100), (tmp_path, 50), (tmp_path, 30), (tmp_path / "preview", 20)):
        save(out_dir, table_of(["a"], drops), full_drops=10)
    records = {name: json.loads(data)["drops"] for name, data in contents(tmp_path).items() if "json" in name}
    assert records == {
        "data/a.json": 100,
        "preview/data/a.json": 50,
        "preview/data/a_30_drops.json": 30,
        "preview/data/a_20_drops.json": 20,
    }
    assert f"Wrote {tmp_path / 'preview/figures/a_20_drops.pdf'}" in capsys.readouterr().out


@pytest.mark.parametrize("has_earlier_run", [True, False])
@pytest.mark.parametrize("locked", ["figures/a.png", "data/a.json"])
def test_the_four_files_are_replaced_all_or_none(locked, has_earlier_run, tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        if target == tmp_path / locked:
            raise PermissionError(13, "open in a viewer")
        replace(source, target)

    if has_earlier_run:
        save(tmp_path, table_of(["a"]))
    before = contents(tmp_path)
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(OSError, match="open in a viewer"):
        save(tmp_path, table_of(["b"], drops=6), full_drops=5 if has_earlier_run else 7)
    assert contents(tmp_path) == before


def test_curves_with_different_drops_each_say_theirs_and_changed_parameters_show(tmp_path, monkeypatch, capsys):
    numbers = save(tmp_path, table_of(["x", "y"], drops=[2, 5]))
    assert numbers[["drops", "x_drops", "y_drops"]].to_numpy().tolist() == [[2, 2, 5]]
    figure_files.add_summary(tmp_path, "a", "Verdict", {"beta_db": -80})
    monkeypatch.setattr("fdsim.report.figure_files.BUNDLE", tmp_path)
    report.full_run("a")
    assert (
        "FULL RUN, stored by `make figures`: 2 to 5 drops a point\nIt was made with beta_db = -80."
        in capsys.readouterr().out
    )
