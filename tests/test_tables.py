"""`to_csv` and `to_latex`. The test that compiles the table needs pdflatex: `make test-latex`."""

import csv
import os
import stat
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fdsim
from fdsim import report

from cases import needs_unix_files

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


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", "a\r\n=1+1"])
def test_a_line_break_in_a_name_starts_no_row(name, tmp_path):
    fdsim.sweep({name: SMALL}, {name: fdsim.allocate}, drops=2, metrics={name: "jain"}).to_csv(tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        header, row = csv.reader(file)
    assert row[:2] == [name, name] and header[-2] == f"{name}_high"


@pytest.mark.parametrize("name", ["x.zip", "x.csv.zip", "x.csv.gz", "x.csv.bz2", "x.csv.xz"])
def test_an_archive_holds_the_table_under_its_own_name(runs, name, tmp_path):
    runs.to_csv(tmp_path / name)
    runs.to_csv(tmp_path / "plain.csv")
    assert pd.read_csv(tmp_path / name).equals(pd.read_csv(tmp_path / "plain.csv"))
    assert b".tmp" not in (tmp_path / name).read_bytes()
    assert not name.endswith("zip") or zipfile.ZipFile(tmp_path / name).namelist() == ["x.csv"]


@pytest.mark.parametrize("name", ["../../up", "sub/figure", "{folder}/up"])
def test_a_figures_name_cannot_lead_out_of_its_folder(runs, name, tmp_path):
    with pytest.raises(ValueError, match="plain file name"):
        report.save_figure(Figure(), name.format(folder=tmp_path), runs.summary(), tmp_path / "a/b", 1)
    assert not list(tmp_path.iterdir())


@needs_unix_files
@pytest.mark.parametrize("umask", [0o002, 0o077])
def test_what_is_saved_gets_the_usual_permissions_and_what_is_replaced_keeps_its_own(umask, tmp_path):
    before = os.umask(umask)
    try:
        table = fdsim.sweep(SMALL, drops=2, store=tmp_path / "new/store").summary()
        for full_drops in (2, 5):  # the second goes to preview/
            report.save_figure(Figure((1, 1)), "mine", table, tmp_path / "out", full_drops)
    finally:
        os.umask(before)
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in tmp_path.rglob("*")}
    assert modes == {(True, 0o777 & ~umask), (False, 0o666 & ~umask)}
    (tmp_path / "out/data/mine.csv").chmod(0o640)
    report.save_figure(Figure((1, 1)), "mine", table, tmp_path / "out", 2)
    assert stat.S_IMODE((tmp_path / "out/data/mine.csv").stat().st_mode) == 0o640


def test_latex_shows_a_grids_values_in_full(runs):
    lines = runs.to_latex().splitlines()
    assert lines[4].startswith(r"None & $28000.01$ & $10^{-11}$ & office\_db & $")
    assert lines[7].startswith(r"$-\infty$ & $28000.01$ & $2.5 \times 10^{-11}$ & ")
    assert r"$\beta$=0 & $\alpha_k = 1$ & \$\textbackslash{}input" in lines[2]


MARKED = {"+DC": r"\textbf{Ours}~\cite{us}", "dl_weight": "$w_k$", "office_db": r"\emph{Office}"}


def test_latex_keeps_the_names_that_are_marked_and_no_others(runs):
    lines = runs.to_latex(latex=MARKED).splitlines()
    assert r"carrier\_mhz & $w_k$ & " in lines[2] and r"& \textbf{Ours}~\cite{us} &" in lines[2]
    assert r"\emph{Office}" in lines[4] and r"\$\textbackslash{}input" in lines[2]
    renamed = runs.select({"+DC": r"DC$^\dagger$", "@mine": r"DC$^\ddagger$"})
    for latex in (r"DC$^\dagger$", [r"DC$^\dagger$"]):
        text = renamed.to_latex(metric=["jain"], latex=latex)
        assert r"& DC$^\dagger$ &" in text and r"\ddagger" not in text and "Jain's index" in text
    assert r"scheme & $\mathcal{J}$ \\" in runs.to_latex(metric=["jain"], latex={"jain": r"$\mathcal{J}$"})


def test_a_marked_name_that_is_not_in_the_table_is_refused(runs, tmp_path):
    with pytest.raises(ValueError, match="Did you mean '@mine'"):
        runs.to_latex(tmp_path / "table.tex", latex=["mine"])
    assert not list(tmp_path.iterdir())


UNICODE = [
    "ϵ=10⁻³",
    "p₁₂ ϕ ϑ \N{GREEK RHO SYMBOL} ς",
    "5 µs, 50 \N{OHM SIGN}",
    "½ x² ± ∆ → √2",
    "\N{GREEK CAPITAL LETTER ALPHA}\N{PRIME} e\u0301",
]


def test_latex_spells_out_variants_and_raised_characters(runs):
    renamed = runs.select({NAMES[0]: UNICODE[0]})
    assert r"$\epsilon$=10\textsuperscript{$-$3}" in renamed.to_latex()


@pytest.mark.latex
def test_the_table_compiles(runs, tmp_path):
    names = dict(zip(NAMES, UNICODE, strict=False))
    runs.select(names).to_latex(tmp_path / "names.tex", metric=["outage", "jain"])
    runs.to_latex(tmp_path / "table.tex", latex=MARKED)
    runs.with_sum("sum", NAMES).to_latex(tmp_path / "all.tex", metric=["weighted_sum", *fdsim.METRICS])
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\input{all}\input{names}\end{document}"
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


@needs_unix_files
def test_links_and_compressed_names_are_honoured(runs, tmp_path):
    (tmp_path / "link.csv.gz").symlink_to(tmp_path / "paper.csv.gz")
    runs.to_csv(tmp_path / "link.csv.gz")
    assert len(pd.read_csv(tmp_path / "paper.csv.gz")) == len(runs.summary())
