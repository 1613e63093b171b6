"""What readers do to the notebooks: change a parameter, add a scheme, bring a file."""

import json
import re
from math import inf

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import fdsim
from fdsim.command import runner

from cases import ROOT, impaired_network

pytestmark = pytest.mark.slow

SMALL = {"drops": 2, "users": 4, "subchannels": 3, "slots": 3, "meeting_drops": 3}
ONE_POINT = {"beta_db": -120, "fd_share": 0.5, "threshold_beta_db": -100, "steps": 3, "evm": 0.035}
ONE_POINT |= {"outdoor_beta_db": -110, "indoor_beta_db": -110, "gain_beta_db": -110, "wall_loss_db": 20}


def tiny(name):
    """A figure's parameters. One that starves a link at every point would not be saved."""
    return SMALL | ONE_POINT | ({"users": 1, "slots": 8} if name == "real_network_cancellation" else {})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a notebook's variables and what it printed. `mine` joins `schemes` where that is assigned."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    monkeypatch.setattr("fdsim.report.full_run", lambda name: None)

    def run(name, mine=None, edit=("", ""), **parameters):
        variables = {"__name__": "__main__", "mine": mine}
        for cell in nbformat.read(min(ROOT.glob(f"notebooks/{name}*.ipynb")), 4).cells:
            if cell.cell_type == "code" and not runner.has_tag(cell, "exercise"):
                added = 'schemes = {"Mine": mine, ' if mine else "schemes = {"
                exec(cell.source.replace("schemes = {", added).replace(*edit), variables)
            if runner.has_tag(cell, "parameters"):
                variables |= {key: value for key, value in parameters.items() if key in variables}
        return variables, capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", runner.figure_notebooks())
def test_an_added_scheme_gets_a_curve_and_a_tiny_run_passes_no_verdict(name, run, tmp_path):
    variables, printed = run(name, mine=fdsim.SCHEMES["HD-U"], **tiny(name))
    panels = variables["fig"].axes
    shown = [text.get_text() for text in (*variables["fig"].legends[0].get_texts(), *panels[0].get_yticklabels())]
    assert any("Mine" in text for text in shown)
    assert "Mine" in (tmp_path / f"preview/data/{name}.csv").read_text()
    assert "reproduced" not in printed
    assert name.startswith(("real_", "rivals")) or "leaves the paper's setting (" in printed
    assert (
        name.startswith("real_network") or "cannot tell" in printed or "open in" in printed
    )  # it judges no claim


def test_an_added_scheme_in_fig_8_leaves_the_papers_curves_their_names_and_looks(run):
    def looks(**options):
        lines = run("fig8", **options, **SMALL, fd_share=[0, 0.5, 1])[0]["ax"].lines
        return {line.get_label(): (line.get_color(), line.get_marker(), line.get_linestyle()) for line in lines}

    alone, joined = looks(), looks(mine=fdsim.SCHEMES["HHD"])
    assert list(alone) == ["Paper's method, Indoor", "Paper's method, Outdoor"]
    assert alone.items() < joined.items() and len(set(joined.values())) == 4


def test_a_cell_of_any_name_in_real_radios_gets_curves_and_verdicts(run, tmp_path):
    added = 'cells = {"Outdoor UMi": outdoor, "Outdoor, UMi": outdoor, "$x^$": indoor,'
    variables, printed = run("real_radios", edit=("cells = {", added), **SMALL, **ONE_POINT)
    assert variables["axes"].shape == (7, 3) and all(len(ax.lines) == 1 for ax in variables["axes"].flat)
    assert len(re.findall(r"^Outdoor,? UMi \(4 users.*\n.*\nFull duplex doubles TDD", printed, re.M)) == 2
    assert (tmp_path / "preview/data/real_radios.csv").read_text().count("_mean") == 21


def test_own_scheme_takes_a_plain_rival_and_exports_the_latest_one(run, tmp_path):
    sizes = {"drops": 2, "beta_db": -120, "error_db": 3}
    plain = "def rival(net):\n    return fdsim.SCHEMES['HD-U'](net)\n\n\ndef unused(net, quota=8):"
    variables, printed = run("own_scheme", edit=("def rival(net, quota=8):", plain), **sizes)
    assert "no parameter 'quota'" in printed

    def exported_alike(other):
        tables = [
            pd.read_csv(tmp_path / f"preview/own_scheme{end}.csv", index_col="scheme") for end in ("", "_metrics")
        ]
        return all(list(table["mean"]["Mine"]) == list(table["mean"][other]) for table in tables)

    assert exported_alike("TDD up")
    cells = nbformat.read(ROOT / "notebooks/own_scheme.ipynb", 4).cells
    exec("rival = fdsim.allocate\n" + next(cell.source for cell in cells if "to_latex" in cell.source), variables)
    assert exported_alike("FD-FD")


@pytest.mark.parametrize("name", ["fig6", "fig7"])
def test_a_quick_run_of_fig_6_or_7_gives_the_verdicts_of_the_full_run(name, run):
    full = json.loads(next(ROOT.glob(f"data/{name}*.json")).read_text())["summary"]
    judged = [line for line in full if line.startswith(("[", "Verdict", "FD-FD meets"))]
    assert set(judged) <= set(run(name)[1].splitlines()) and "cannot tell" not in "".join(judged)


@pytest.mark.parametrize("name", ["fig2", "fig4", "fig5", "fig6", "fig7", "fig8", "optimality", "robustness"])
def test_another_number_of_users_alone_leaves_the_papers_setting(name, run):
    one_point = {key: value for key, value in ONE_POINT.items() if key.endswith("_beta_db")}
    _, printed = run(name, drops=1, meeting_drops=1, users=3, **one_point)
    assert "leaves the paper's setting (users = 3)" in printed and "reproduced" not in printed


def test_fig_7_says_when_a_gain_never_reaches_its_limit(run):
    _, printed = run("fig7", users=1, subchannels=4, meeting_drops=30)
    assert "up to: no such point: on these drops the gain never reaches 10 % between -150 and -70 dB" in printed
    assert "somewhere below" not in printed


def test_added_schemes_in_real_radios_have_their_own_markers(run):
    added = 'schemes = {"A": fdsim.SCHEMES["HHD"], "B": fdsim.assign_subchannels, '
    lines = run("real_radios", edit=("schemes = {", added), **SMALL, **ONE_POINT)[0]["axes"][0, 0].lines
    assert len({(line.get_marker(), line.get_fillstyle()) for line in lines}) == len(lines) == 3


def test_real_radios_judges_no_tenth_of_a_cell_of_four(run):
    added = 'cells = {"Tiny": indoor.replace(users=4),'
    variables, printed = run("real_radios", edit=("cells = {", added), **SMALL | {"users": 10}, **ONE_POINT)
    marks = printed.partition("Tiny (4 users; the paper has 20)")[2].partition("\n\n")[0]
    assert re.findall(r"(?:greatly|hardly help) +(\S+)", marks) == ["?", "?"]
    tiny, indoor = (np.isnan(ax.lines[0].get_ydata()).all() for ax in variables["axes"][:2, 2])
    assert tiny and not indoor


def test_fig_7_does_not_blame_the_paper_for_a_grid_that_misses_the_threshold(run):
    _, printed = run("fig7", beta_db=[-100, -90, -80])
    assert "[ ? ] the curves meet" in printed and "reproduced" not in printed


def test_fig_8_does_not_judge_a_tenth_of_five_users(run):
    _, printed = run("fig8", users=5, fd_share=[0.1])
    assert printed.count("[ ? ] 10 % FD users") == 2


def test_fig_4_does_not_blame_the_paper_for_imperfect_cancellation(run):
    _, printed = run("fig4", users=[20], beta_db=-110)
    assert "[no ] FD-FD doubles TDD" in printed and "leaves the paper's setting (beta_db = -110" in printed


def test_real_network_answers_from_one_drop_of_other_cells_with_users_at_the_strongest_site(run):
    sizes = {"users": 2, "subchannels": 8, "slots": 12, "wall_loss_db": [60, 0], "bs_isolation_db": 0}
    variables, printed = run("real_network", mine=fdsim.SCHEMES["HHD"], attach="strongest", window=10, **sizes)
    assert re.search(r"wall loss, FD-FD: between 0 dB \(.*\) and 60 dB", printed)
    assert "mast isolation, FD-FD: not reached" in printed
    assert re.search(r"^Mine as a multiple of TDD.*\n.*\nIndoor +paper", printed, re.M)
    assert list(variables["steps"].model.unique()[-3:]) == ["neighbours", "balanced powers", "coordination"]


def test_own_network_takes_one_femto_cell_one_beta_and_an_added_scheme(run):
    sizes = {"drops": 1, "snapshots": 2, "slots": 36, "beta_db": -100, "femto_x_m": [80], "femto_y_m": [0]}
    variables, printed = run("own_network", mine=fdsim.SCHEMES["HHD"], **sizes)
    assert "Mine" in variables["means"] and variables["town"].cells == 2 and "at -100 dB" in printed


def test_own_network_takes_a_joint_scheme_without_rounds(run):
    sizes = {"drops": 1, "snapshots": 2, "slots": 4, "beta_db": -100}
    plain = "def take_turns(area):\n    rounds = 1"
    _, printed = run("own_network", edit=("def take_turns(area, rounds=1):", plain), **sizes)
    assert re.search(r"Mine over coordinate\n-\d+\.\d ±", printed)


def test_own_network_says_when_a_run_is_too_short_for_a_geometric_mean(run):
    _, printed = run("own_network", drops=1, snapshots=2, slots=2, beta_db=-100)
    assert printed.count("unknown: a link is starved: try 100 slots") == 2 and "inf" not in printed


def test_the_cancellation_figure_has_no_multiple_of_a_starved_run_and_is_not_saved_empty(run, tmp_path):
    variables, printed = run("real_network_cancellation", drops=1, users=8, subchannels=2, slots=2, beta_db=-110)
    assert variables["table"]["mean"].isna().all() and "Try 100 slots" in printed
    assert "Saved nothing" in printed and not (tmp_path / "preview").exists()


def test_fairness_takes_one_beta_and_tells_of_a_starved_link(run):
    _, printed = run("fairness", mine=fdsim.SCHEMES["HD-D"], beta_db=-inf, drops=1, slots=30)
    assert "uplink edge, Mine: a link is starved" in printed and "uplink edge, FD-FD: +" in printed


def test_traffic_takes_one_load_and_an_added_frame(run):
    frame = [fdsim.allocate, fdsim.SCHEMES["HD-U"]]
    variables, printed = run("traffic", mine=frame, **SMALL, load_mbps=3, min_rate=5)
    assert "Mine" in printed and variables["fig"].legends[0].get_texts()[0].get_text() == "Mine"


def test_traffic_with_large_files_marks_just_the_points_that_its_table_explains(run):
    variables, printed = run("traffic", file_kb=500, load_mbps=[2, 9], min_rate=0, small_file_kb=5)
    for ax, table in zip(variables["axes"], variables["delays"].values(), strict=True):
        marks = {marks.get_label(): len(marks.get_offsets()) for marks in ax.collections}
        overloaded, too_short = table.overloaded > 0, table.slots_needed > 0
        assert marks.get("overloaded", 0) == overloaded.sum() and not (overloaded & too_short).any()
        assert list(overloaded | too_short) == list(np.isinf(table["mean"])) and too_short.any()
        can_carry = (table.load_mbps == 2) | table.scheme.isin(["FD-HD", "FD-FD"])  # 5.8, 10.2 and 11.4 Mbit/s
        assert not overloaded[can_carry].any()
    assert "too short" in printed


@pytest.mark.parametrize(("users", "file"), [(1, "a.npz"), (7, "a.npz"), (3, "a.mat")])
def test_own_channels_keeps_a_files_own_radio(users, file, run):
    net = fdsim.OUTDOOR.replace(users=users, subchannels=5, fd_share=0.5).draw(1)
    fdsim.save_network(net, file)
    _, printed = run("own_channels", path=file, snapshots=2)
    assert repr(fdsim.evaluate(net, fdsim.allocate(net))) in printed and printed.isascii()


def test_own_channels_moves_the_users_beta_with_the_base_stations(run):
    net, curves = fdsim.INDOOR.replace(users=3, subchannels=4, beta_db=-110).draw(1), []
    for one in (net, net.replace(ue_beta=1e-5)):
        fdsim.save_network(one, "a.npz")
        curves.append(run("own_channels", path="a.npz", snapshots=2)[0]["runs"].summary())
    pd.testing.assert_frame_equal(*curves)


def test_own_channels_takes_distortion_and_noise_by_subchannel(run):
    fdsim.save_network(net := impaired_network(1, 3, 4), "a.mat")
    _, printed = run("own_channels", path="a.mat", snapshots=2)
    assert repr(fdsim.evaluate(net, fdsim.allocate(net))) in printed and "EVM" in printed


def test_own_channels_takes_bare_gains_and_many_drops(run):
    nets = [fdsim.INDOOR.replace(users=3, subchannels=1).draw(1, drop) for drop in range(4)]
    savemat("bare.mat", {"gain": nets[0].gain.ravel(), "cross_gain": nets[0].cross_gain[..., 0], "beta": 1e-9})
    net = run("own_channels", path="bare.mat", snapshots=2)[0]["net"]
    assert np.array_equal(net.gain, nets[0].gain) and (net.beta, net.bs_power) == (1e-9, 0.25)
    fdsim.save_networks(nets, "many.npz")
    assert "over 4 drops" in run("own_channels", path="many.npz")[1]
