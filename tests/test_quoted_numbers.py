"""The results that the README and docs/results.md quote are those in data/, and they quote no others.

Each section must have its measured numbers in order. The words around them are free.
"""

import json
import re

import pandas as pd
import pytest

from cases import ROOT

NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?!\w)"
PLACES = ("Indoor", "Small outdoor", "Outdoor")
NETWORKS = ("Offices", "Small_cells_apart", "Small_cells_touching", "Macro_cells")
STEPS = ("finite cancellation", "neighbours", "balanced powers", "coordination")


def record(figure):
    return json.loads(min(ROOT.glob(f"data/{figure}*.json")).read_text(encoding="utf-8"))


def table(figure):
    return pd.read_csv(min(ROOT.glob(f"data/{figure}*.csv")), index_col=0)


def printed(figure, subject):
    """The numbers that follow `subject`, and any colon, in the lines of the full run that start with it."""
    lines = [line.removeprefix(subject) for line in record(figure)["summary"] if line.startswith(subject)]
    return re.findall(NUMBER, " ".join(line.split(": ", 1)[-1] for line in lines))


def value(figure, subject):
    return printed(figure, subject)[0]


def rounded(number, digits=0):
    return f"{float(number):.{digits}f}"


def span(values):
    return rounded(values.min(), 2), rounded(values.max(), 2)


def ratios(figure, *bases):
    """FD-FD over the best of some schemes, by the number of users."""
    return table(figure)["FD_FD_mean"] / table(figure)[[f"{base}_mean" for base in bases]].max(axis=1)


def widest_gap(weights, scheme, digits=1):
    return rounded(table("optimality_gap").filter(regex=f"{weights}_gap_{scheme}_mean").max(axis=None), digits)


def over_readings(claim):
    """The least and the greatest of the number on which a claim rests."""
    lines = record("robust")["summary"]
    (i,) = (i for i, line in enumerate(lines) if line.startswith(f"{claim}:"))
    return re.findall(NUMBER, lines[i + 1].partition(": ")[2])[:2]


def radio(setting):
    """A row of each of real_radios' two tables. The first five numbers are the base station's."""
    names = ["doubling", "station", "station_110", "mean_gains", "unaware"]
    names += ["tenth", "users", "users_110", "users_90"]
    return dict(zip(names, printed("real_radios", f"{setting} % "), strict=False))


def network(place, step, curve="geometric_mean_FD_FD"):
    return rounded(table("real_network").loc[step, f"{place.replace(' ', '_')}_{curve}_mean"], 1)


def bought(place, scheme):
    return rounded(table("real_network_cancellation").loc[-110, f"{place}_{scheme}_mean"], 1)


def single_drops():
    """The greatest share of drops that are over 1 % short, and the worst drop, with equal weights."""
    lines = record("optimality")["summary"]
    rows = [re.findall(NUMBER, lines[i + 1])[1:] for i, line in enumerate(lines) if "equal, widest" in line]
    return [max(column, key=float) for column in zip(*rows, strict=True)]


def readme_top():
    yield from (value(figure, "FD-FD over TDD at equal energy") for figure in ("fig4", "fig5"))
    yield max((value(figure, "FD-HD over HHD at") for figure in ("fig6", "fig7")), key=float)
    yield max((value("optimality", f"{place}, bound over HHD") for place in PLACES[::2]), key=float)
    yield rounded(value("fig6", "FD-FD over HHD at"))


def readme_verdicts():
    yield max(printed("fig2", f"{place}, Default")[1] for place in ("paper", "outdoor", "indoor"))
    yield from (value("fig3", "Outdoor, the method").removeprefix("-"), printed("fig3", "Outdoor:")[2])
    yield from (value(figure, "FD-FD over TDD") for figure in ("fig4", "fig5"))
    yield from (rounded(value(figure, "FD-HD over HHD")) for figure in ("fig4", "fig5"))
    yield from (value(figure, what) for what in ("FD-HD gains", "FD-FD meets") for figure in ("fig6", "fig7"))
    yield from shares()


def readme_beyond():
    yield from (widest_gap("equal", "Paper_method"), single_drops()[1], widest_gap("fairness", "Paper_method"))
    yield from (rounded(radio("Indoor, paper, EVM 3.5")[column]) for column in ("station_110", "unaware"))
    yield from (bought(place, users) for users in ("HD_users", "FD_users") for place in NETWORKS)


def convergence():
    paper, *harder = (printed("fig2", f"{place}, Default") for place in ("paper", "outdoor", "indoor"))
    return [paper[-1], max(row[1] for row in harder), *(row[-1] for row in harder)]


def optimum():
    yield from (value("fig3", f"{place}, the method").removeprefix("-") for place in ("Outdoor", "Indoor"))
    for place in ("Outdoor", "Indoor"):
        _, _, worst, _, missed = printed("fig3", f"{place}:")
        yield from (missed, worst)
    yield printed("fig3", "Two-way")[1]


def doubling():
    yield from (value(figure, "FD-FD over the bound").removeprefix("-") for figure in ("fig4", "fig5"))
    yield from span(pd.concat([ratios("fig4", "TDD"), ratios("fig5", "TDD")]))
    yield value("fig4", "Drops above")
    yield from (value(figure, "FD-FD over TDD at equal energy") for figure in ("fig4", "fig5"))
    for figure in ("fig4", "fig5"):
        yield from span(ratios(figure, "HD_U", "HD_D", "HHD"))
    yield from (rounded(value(figure, "FD-HD over HHD")) for figure in ("fig4", "fig5"))


def cancellation():
    yield from printed("fig6", "FD-FD meets") + printed("fig7", "FD-FD meets")
    for what in ("FD-HD over HHD at", "FD-HD gains", "FD-FD over HHD at"):
        yield from (value(figure, what) for figure in ("fig6", "fig7"))


def shares():
    return [rounded(value("fig8", users)) for users in ("Indoor, 2 ", "Outdoor, 2 ", "Outdoor, 20")]


def readings():
    yield str(record("robust")["fewest_drops"])
    yield from over_readings("FD users stop paying near -90 dB indoors")
    yield from over_readings("FD users stop paying near -110 dB outdoors")
    yield over_readings("An FD base station helps much at -110 dB indoors")[1]
    yield over_readings("All FD users hardly help outdoors")[0]


def near_optimal():
    def meeting(place, allocator):
        return int(value("optimality", f"{place}, {allocator}, meeting"))

    yield str(record("optimality")["drops"])
    yield from (widest_gap("equal", "Paper_method"), *single_drops(), widest_gap("fairness", "Paper_method"))
    yield from (widest_gap("fairness", "DC_from_an_even_split"), widest_gap("", "Optimized", 2))
    yield str(max(abs(meeting(place, "Optimized") - meeting(place, "Paper's method")) for place in PLACES[::2]))
    yield from (value("optimality", f"{place}, bound over HHD") for place in PLACES[::2])
    yield max((value("optimality", f"{place}, HD-U") for place in PLACES[::2]), key=float)


def simple_rules():
    yield str(record("rivals")["drops"])
    shares = table("rivals").filter(like="Share_of_the_bound_mean")
    shown = shares.loc[["FD-FD", "HHD", "Greedy", "Greedy+DC", "Max-SINR", "Round robin"]]
    yield from (rounded(share, 1) for case in shown for share in shown[case])


def real_radios():
    yield value("real_radios", "Median SINR in the paper's model, indoor")
    yield str(record("real_radios")["drops"])
    yield min(re.findall(r"([\d.]+) times", "\n".join(record("real_radios")["summary"])))
    indoor = ("Indoor, paper, EVM 0", "Indoor, paper, EVM 3.5", "Indoor, 38.901, EVM 0")
    for setting in (*indoor, "Outdoor, paper, EVM 3.5", "Outdoor, 38.901, EVM 3.5"):
        yield from (radio(setting)[column] for column in ("station", "station_110", "users"))
    yield from (rounded(radio(indoor[1])[column]) for column in ("users_90", "unaware", "mean_gains"))
    yield rounded(table("real_radios").loc[-90, "FD_HD_over_HHD_Indoor_EVM_3_5_paper_mean"])


def in_a_network():
    yield str(record("real_network")["drops"])
    high, mean = (table("real_network").filter(like=f"geometric_mean_FD_FD_{part}") for part in ("high", "mean"))
    yield rounded((high - mean.to_numpy()).max(axis=None), 2)
    yield from (network(place, step) for place in PLACES for step in STEPS)
    for remedy in ("wall loss, FD-FD, coordinated:", "wall loss, FD-FD:"):
        yield from printed("real_network", f"Indoor, {remedy}")[::2]
    (isolation,) = {tuple(printed("real_network", f"Outdoor, mast isolation, FD-FD{how}")[::2]) for how in ":,"}
    yield from isolation
    yield from (network(place, "coordination", "downlink_FD_HD") for place in PLACES[:2])


def what_cancellation_buys():
    yield str(record("real_network_cancellation")["drops"])
    yield printed("real_network_cancellation", "The 95")[-1]
    schemes = ("HD_users", "FD_users", "TDD_equal_peak_power", "TDD_equal_energy")
    yield from (bought(place, scheme) for place in NETWORKS for scheme in schemes)


# Each section's measured numbers, and the settings, limits and others' results that may stand beside them.
SECTIONS = {
    ("README.md", "fdsim"): (readme_top, "2016 110 3.11 2 10 15"),
    ("README.md", "Does the paper hold?"): (readme_verdicts, "99 1 10 -90 -110"),
    ("README.md", "Beyond the paper"): (readme_beyond, "3.5 -110 1 -150 110 8"),
    ("docs/results.md", "Convergence"): (convergence, "99"),
    ("docs/results.md", "Against the optimum"): (optimum, "1"),
    ("docs/results.md", "Doubling"): (doubling, "0 20"),
    ("docs/results.md", "Cancellation"): (cancellation, "-110 10"),
    ("docs/results.md", "The share of FD users"): (shares, ""),
    ("docs/results.md", "Other readings of the paper"): (readings, "-110 3"),
    ("docs/results.md", "With a near-optimal allocator"): (near_optimal, "1 -110 1000 2 50"),
    ("docs/results.md", "Against simple rules"): (simple_rules, "-110 6"),
    ("docs/results.md", "Real radios and channels"): (real_radios, "0 3.5 -90 -110 60"),
    ("docs/results.md", "In a network"): (in_a_network, "8 16 80 20 3.5 110 140 95 150 1.5 1.94 1.53"),
    ("docs/results.md", "What cancellation buys"): (what_cancellation_buys, "110 95 150"),
    ("docs/results.md", "What we could not check"): (list, ""),
}


def numbers_in(page, heading):
    """Without code, links to notebooks or papers, and a table's column of figure numbers."""
    text = re.sub(r"```.*?```|<img.*?>", "", (ROOT / page).read_text(encoding="utf-8"), flags=re.S)
    section = text.partition(f"# {heading}\n")[2].partition("\n#")[0]
    return re.findall(NUMBER, re.sub(r"\[[^]]*\]\([^)]*\)|^\| [\d, ]+\|", "", section, flags=re.M))


def faults(quoted, measured, given):
    measured, unexplained = list(measured), []
    for number in quoted:
        if [number] == measured[:1]:
            del measured[0]
        elif number not in given.split():
            unexplained.append(f"{number} is not in the data")
    return unexplained + [f"{number} is not quoted in its place" for number in measured]


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section[1])
def test_every_quoted_result_is_in_the_data(section):
    measured, given = SECTIONS[section]
    assert faults(numbers_in(*section), measured(), given) == []


@pytest.mark.parametrize("quoted", ["40 17", "16 40", "40", "40 16 3"])
def test_a_wrong_swapped_missing_or_unfounded_number_is_a_fault(quoted):
    assert faults(quoted.split(), ["40", "16"], given="0") and not faults(["0", "40", "16"], ["40", "16"], "0")


def test_the_networks_printed_table_is_that_of_its_csv_file():
    lines, stored, place = record("real_network")["summary"], table("real_network"), ""
    for line in lines[2 : lines.index("")]:
        place = line[:14].strip().replace(" ", "_") or place
        step, geometric_mean, _, *others, _ = re.split(r" +(?=[-\d])", line[14:])
        statistics = ("geometric_mean", "edge", "downlink", "uplink", "total")
        means = [rounded(stored.loc[step, f"{place}_{statistic}_FD_FD_mean"], 1) for statistic in statistics]
        assert [geometric_mean, *others] == [mean.replace("nan", "-") for mean in means]


@pytest.mark.parametrize(
    ("figure", "marks"),
    [
        ("fig2", "yes yes"),
        ("fig3", "yes yes"),
        ("fig4", "yes yes yes"),
        ("fig5", "yes yes yes yes"),
        ("fig6", "yes yes no"),
        ("fig7", "yes yes no"),
        ("fig8", "yes yes no"),
        ("optimality_gap", "yes yes yes yes"),
    ],
)
def test_the_answers_behind_the_readmes_verdicts(figure, marks):
    assert [line[1:4].strip() for line in record(figure)["summary"] if line.startswith("[")] == marks.split()


def test_what_the_report_says_holds_under_every_reading():
    throughout = (
        " ".join(record("robust")["summary"]).partition("hold under all 10 readings:")[2].partition(".")[0]
    )
    for words in ("few steps", "helps more outdoors", "hardly help outdoors", "help greatly indoors"):
        assert words in throughout
    assert throughout.count("attain the bound") == throughout.count("doubles TDD") == 2
    readings = table("robust")
    assert list(readings.index[readings["FD_HD_over_HHD_at_110_dB_indoor_low"] > 10]) == ["Shadowing of 8 dB"]
    assert list(readings.index[readings["Gain_when_all_users_are_FD_outdoor_high"] < 5]) == ["Fairness weights"]
