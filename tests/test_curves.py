"""Every curve can be told from the others, and its legend hides nothing."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import plots

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
LONG = "A rival with a very long name that goes on and on, as names in a draft do, with $\\alpha = 1$"
NAMES = {
    "two": ["FD-FD", "Paper's method"],
    "thirty": [f"mine {i}" for i in range(30)],
    "variants": [f"{scheme}, users={users}" for users in range(6) for scheme in fdsim.SCHEMES],
    "long": [f"{LONG} {i}" for i in range(4)] + ["x" * 150],
}


def table_of(names):
    rows = [{"users": x, "scheme": name, "mean": i + x} for i, name in enumerate(names) for x in (1, 2)]
    return pd.DataFrame(rows).assign(low=lambda rows: rows["mean"] - 1, high=lambda rows: rows["mean"] + 1)


def looks_on(ax):
    return {(str(line.get_color()), line.get_marker(), line.get_linestyle()) for line in ax.lines}


def texts_of(legend):
    return [text.get_text() for text in legend.get_texts()]


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize("shared", [False, True], ids=["own legend", "one_legend"])
@pytest.mark.parametrize("new_figure", [plots.column_figure, plt.subplots])
@pytest.mark.parametrize("names", NAMES)
def test_curves_are_distinct_and_the_legend_is_clear_of_them_and_on_the_page(names, new_figure, shared):
    figure, ax = new_figure()
    plots.plot_curves(table_of(NAMES[names]), "users", ax=ax).set_title("A title")
    if shared:
        plots.one_legend(figure, columns=4)
    figure.draw_without_rendering()
    legend = figure.legends[0] if shared else ax.get_legend()
    box = legend.get_window_extent()
    assert len(looks_on(ax)) == len(texts_of(legend)) == len(NAMES[names])
    assert not any(box.overlaps(part.get_window_extent()) for part in (ax, ax.title, ax.xaxis.label))
    assert all(figure.bbox.contains(*corner) for corner in box.corners())
    assert ax.bbox.height / figure.dpi > 1


def test_panels_with_names_wider_than_they_are_keep_the_figure_a_column_wide():
    figure, axes = plots.column_figure(2, 2)
    for ax in axes.flat:
        plots.plot_curves(table_of(["DC from an even split", "Paper's method"]), "users", ax=ax)
    plots.one_legend(figure)
    assert figure.get_figwidth() == 3.5


def test_looks_never_run_out():
    looks = plots.looks([str(i) for i in range(200)])
    assert len({str(look) for look in looks.values()}) == 200


@pytest.mark.parametrize("added", [["Mine", "Greedy", "No DC"], ["a", "b", "c", "d", "e"], ["v1", "v2"]])
def test_added_curves_differ_in_grey_by_their_markers_and_by_their_dashes(added):
    ours = [*fdsim.SCHEMES, "Upper bound", "TDD"]
    looks = plots.looks([*added, *ours])
    assert [looks[name] for name in ours] == list(plots.looks(ours).values())
    for name in added:
        for other in set(looks) - {name}:
            mine, theirs = looks[name], looks[other]
            assert (mine["marker"], mine["fillstyle"]) != (theirs["marker"], theirs["fillstyle"])
            assert mine["linestyle"] != theirs["linestyle"]


def test_a_second_field_sets_the_dashes_and_the_scheme_the_colour():
    ax = fdsim.sweep(SMALL, over={"beta_db": [-120, -100], "users": [2, 3]}, drops=2).plot()
    lines = {line.get_label(): line for line in ax.lines}
    assert len(looks_on(ax)) == 10
    assert lines["HHD, users=2"].get_color() == lines["HHD, users=3"].get_color()
    assert lines["HHD, users=3"].get_linestyle() == lines["FD-FD, users=3"].get_linestyle()


def test_panels_agree_on_a_name_and_a_second_plot_on_one_panel_differs():
    _, (left, right) = plots.column_figure(1, 2)
    names = NAMES["thirty"][:8]
    plots.plot_curves(table_of(names), "users", ax=left)
    plots.plot_curves(table_of(names[::-1]), "users", ax=right)
    assert [line.get_marker() for line in left.lines] == [line.get_marker() for line in right.lines][::-1]
    assert len(looks_on(plots.plot_curves(table_of(names), "users", ax=left))) == 16


def test_names_show_as_typed_and_valid_maths_as_maths():
    ax = plots.plot_curves(table_of(["_mine", r"$\alpha=1$", r"$\nonsense{$", "5 $"]), "users")
    shown = ["_mine", r"$\alpha=1$", r"\$\nonsense{\$", r"5 \$"]
    assert texts_of(ax.get_legend()) == shown
    plots.one_legend(ax.figure)
    assert texts_of(ax.figure.legends[0]) == shown
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("grid", "ticks"),
    [
        ({"beta_db": [-90, -np.inf, -120]}, ["-inf", "-120.0", "-90.0"]),
        ({"ue_beta_db": [None, -90]}, ["-90.0", "None"]),
        ({"path_loss": [lambda metres: 60, lambda metres: 70, "itu"]}, ["<lambda> 1", "<lambda> 2", "itu"]),
    ],
)
def test_each_value_of_a_grid_has_its_own_place_in_order(grid, ticks):
    ax = fdsim.sweep(SMALL, {"paper": fdsim.allocate}, over=grid, drops=2).plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == list(ax.lines[0].get_xdata()) == ticks


def test_a_users_own_pdf_has_no_type_3_fonts():
    with plt.rc_context():
        plots.use_style()
        plt.subplots()[0].savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Font" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()


RED = {"color": "red", "marker": "x", "linestyle": ":"}


@pytest.fixture(scope="module")
def runs():
    schemes = {"FD-FD": fdsim.allocate, "Mine, v2": fdsim.SCHEMES["HHD"]}
    return fdsim.sweep(SMALL, schemes, {"users": [2, 3], "radius_m": [10, 20]}, drops=3, metrics=["user_uplink"])


@pytest.mark.parametrize(
    "draw",
    [
        lambda runs, **looks: runs.plot("users", **looks),
        lambda runs, **looks: runs.plot("users", over="FD-FD", **looks),
        lambda runs, **looks: plots.plot_curves(runs.summary().query("radius_m == 10"), "users", **looks),
        lambda runs, **looks: plots.plot_cdf(runs.samples("user_uplink"), **looks),
    ],
)
def test_a_scheme_takes_its_own_look_and_the_others_keep_theirs(draw, runs):
    plain, own = draw(runs), draw(runs, looks={"Mine, v2": RED, "in another figure": RED})
    for before, line, key in zip(plain.lines, own.lines, own.get_legend().get_lines(), strict=True):
        usual = before.get_color(), before.get_marker(), before.get_linestyle()
        for one in (line, key):
            look = one.get_color(), one.get_marker(), one.get_linestyle()
            assert look == (tuple(RED.values()) if line.get_label().startswith("Mine") else usual)


def test_a_curves_look_adds_to_its_schemes_and_its_band_follows(runs):
    ax = runs.select("FD-FD").plot("users", looks={"FD-FD": RED, "FD-FD, radius_m=20": {"linestyle": "--"}})
    assert looks_on(ax) == {("red", "x", ":"), ("red", "x", "--")}
    assert [band.get_facecolor()[0, :3].tolist() for band in ax.collections] == [[1, 0, 0]] * 2


@pytest.mark.parametrize(
    ("looks", "words"),
    [
        ({"FD-DF": RED}, "Did you mean 'FD-FD'"),
        ({"FD-FD": {"colour": "r"}}, "'color'"),
        ({"FD-FD": "r"}, "must map"),
    ],
)
def test_a_mistyped_look_is_refused(looks, words, runs):
    with pytest.raises((ValueError, TypeError), match=words):
        runs.plot(looks=looks)
