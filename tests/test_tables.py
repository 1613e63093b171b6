"""`to_csv` and `to_latex`. The test that compiles the table needs pdflatex: `make test-latex`."""

import os
import subprocess

import numpy as np
import pandas as pd
import pytest

import fdsim

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
NAMES = ["=1+1", "-3 dB", "@mine", "+DC", "β=0", r"$\alpha_k = 1$", r"$\input{x}$", "$x^2^3$", "50% R&D_#1 ~ [a]"]


def office_db(distance_m):
    return 60


@pytest.fixture(scope="module")
def runs():
    grid = {
        "ue_beta_db": [None, -np.inf],
        "carrier_mhz": [28000.01],
        "dl_weight": [1e-11, 2.5e-11],
        "path_loss": [office_db],
    }
    return fdsim.sweep(SMALL, dict.fromkeys(NAMES, fdsim.allocate), over=grid, drops=3, metrics=fdsim.METRICS)


def test_a_name_stays_text_in_a_spreadsheet(runs, tmp_path):
    runs.to_csv(tmp_path / "a.csv")
    saved = pd.read_csv(tmp_path / "a.csv")
    assert saved.scheme[:5].tolist() == ["'=1+1", "'-3 dB", "'@mine", "'+DC", "β=0"]
    assert saved.ue_beta_db.min() == -np.inf and set(saved.path_loss) == {"office_db"}


def test_latex_shows_a_grids_values_in_full(runs):
    lines = runs.to_latex().splitlines()
    assert lines[4].startswith(r"None & $28000.01$ & $10^{-11}$ & office\_db & $")
    assert lines[7].startswith(r"$-\infty$ & $28000.01$ & $2.5 \times 10^{-11}$ & ")
    assert r"$\beta$=0 & $\alpha_k = 1$ & \$\textbackslash{}input" in lines[2]


@pytest.mark.latex
def test_the_table_compiles(runs, tmp_path):
    runs.to_latex(tmp_path / "table.tex")
    runs.with_sum("sum", NAMES).to_latex(tmp_path / "all.tex", metric=["weighted_sum", *fdsim.METRICS])
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\input{all}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and (tmp_path / "a.pdf").exists(), result.stdout


@pytest.mark.parametrize("export", ["to_csv", "to_latex"])
def test_a_failed_write_leaves_the_old_file(runs, export, tmp_path, monkeypatch):
    def fill_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fill_disk)
    with pytest.raises(OSError, match="No space"):
        getattr(runs, export)(tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_links_and_compressed_names_are_honoured(runs, tmp_path):
    (tmp_path / "link.csv.gz").symlink_to(tmp_path / "paper.csv.gz")
    runs.to_csv(tmp_path / "link.csv.gz")
    assert len(pd.read_csv(tmp_path / "paper.csv.gz")) == len(runs.summary())
