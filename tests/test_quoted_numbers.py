"""The results that the README and docs/results.md quote are those in data/, and they quote no others."""

import itertools
import json
import re

import pandas as pd
import pytest

from cases import ROOT

NUMBER = r"-?\d+(?:\.\d+)?"
MEDIAN = "Median SINR in the paper's model, "
# Figure numbers, settings and criteria, which are not measured.
GIVEN = r"Figs?\. \d(?: (?:and|to) \d)?|^\| \d(?:, \d)? |20 users|64 sub|β = 0|3GPP"
GIVEN += r"|(?:0\.1|3\.5|10|99) %|-(?:60|70|90|110|130) dB|9 drops in 10"
GIVEN += r"|1[14]0 dB|[28]0 slots|1\.5 times TDD|8 users|16 sub|4 drops|95 %|5th|40 m|150 m"
GIVEN += r"|Goyal.*?\| 1\.\d\d \| 1\.\d\d \|"  # their abstract's
NETWORK_COLUMNS = ("geometric_mean", "interval", "edge", "downlink", "uplink", "total", "TDD")


def data_file(figure, ending):
    return next(ROOT.glob(f"data/{figure}*{ending}"))


def summary(figure):
    return json.loads(data_file(figure, "json").read_text(encoding="utf-8"))["summary"]


def said(figure, subject):
    """What the full run printed after the colon of the line that starts with `subject`."""
    (line,) = (line for line in summary(figure) if line.startswith(subject))
    return line.partition(": ")[2]


def numbers(figure, subject):
    return [float(text) for text in re.findall(NUMBER, said(figure, subject))]


def value(figure, subject):
    return numbers(figure, subject)[0]


def ratios(figure, *bases):
    """FD-FD over the best of some schemes, by the number of users."""
    table = pd.read_csv(data_file(figure, "csv"), index_col=0)
    return table["FD_FD_mean"] / table[[f"{base}_mean" for base in bases]].max(axis=1)


def widest_gap(weights, scheme):
    table = pd.read_csv(data_file("optimality_gap", "csv"))
    return table.filter(regex=f"{weights}_gap_{scheme}_mean").max(axis=None)


def real_radios():
    """The rows of the notebook's two tables of numbers, each as its name and its cells."""
    lines = [line.replace("EVM ", "") for line in summary("real_radios.") if ", EVM" in line]
    rows = [re.findall(r"\S.*?(?:%|times|dB)", line) for line in lines]
    return [{name: cells for name, *cells in half} for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :])]


def robustness():
    """For each claim: how often it holds, the number that it rests on, that number's range, and its drops."""
    lines = summary("robust")
    pattern = r"^(.*): (.*)\n    (.*), (\d+) drops: (.*)"
    found = re.findall(pattern, "\n".join(lines), re.M)
    return {claim: (tally, title, spread, drops) for claim, tally, title, drops, spread in found}


def network_steps():
    """FD-FD's statistics as multiples of TDD's, and TDD's own geometric mean, as the notebook printed them."""
    lines = summary("real_network.")
    rows, place = {}, ""
    for line in lines[2 : lines.index("")]:
        place, (step, *cells) = line[:14].strip() or place, re.split(r" +(?=[-\d])", line[14:])
        rows[f"{place}, {step}"] = dict(zip(NETWORK_COLUMNS, cells, strict=True))
    return rows


def separation(place, scheme):
    remedy = {"Indoor": "wall loss", "Outdoor": "mast isolation"}[place]
    return said("real_network.", f"{place}, {remedy}, {scheme}:")


def test_the_networks_printed_table_is_that_of_its_csv_file():
    table = pd.read_csv(data_file("real_network.", "csv"), index_col=0)
    for name, row in network_steps().items():
        place, step = name.replace("l o", "l_o").split(", ")
        for statistic in ("geometric_mean", "edge", "downlink", "uplink", "total"):
            assert row[statistic] == f"{table.loc[step, f'{place}_{statistic}_FD_FD_mean']:.2f}".replace(
                "nan", "-"
            )


def in_the_readme():
    steps = {place: numbers("fig2", f"{place}, Default") for place in ("paper", "outdoor", "indoor")}
    _, mean_gap, worst_gap, missed = map(max, numbers("fig3", "Outdoor"), numbers("fig3", "Indoor"))
    yield f"takes {steps['paper'][-1]:g} step in the paper's setting"
    yield f"final rate within {max(steps['outdoor'][1], steps['indoor'][1]):g} step"
    yield f"up to {mean_gap} % short on average"
    yield f"over 1 % short on up to {missed:g} % of drops, and {worst_gap} % on the worst"
    for subject, sentence in {
        "FD-FD over the bound": "They are {0:.1f} % below it outdoors, and {1:.1f} % indoors",
        "FD-FD over TDD": "{0} times the rate of equal time sharing (TDD) outdoors, and {1} indoors",
        "FD-FD over the best": "that is {0} and {1}",
        "FD-HD over HHD": "it adds {0:.0f} % outdoors and {1:.0f} % indoors",
    }.items():
        sign = -1 if "below" in sentence else 1
        yield sentence.format(sign * value("fig4", subject), sign * value("fig5", subject))
    for subject, sentence in {
        "FD-HD over HHD": "it adds {0} % outdoors and {1} % indoors",
        "FD-HD gains": "needs {0:g} dB and {1:g} dB",
        "FD-FD meets": "They stop near {1:g} dB and {0:g} dB",
    }.items():
        yield sentence.format(value("fig7", subject), value("fig6", subject))
    yield f"It adds {value('fig8', 'Indoor, 2 '):.0f} %"
    yield f"add {value('fig8', 'Outdoor, 2 '):.0f} %, but all of them add {value('fig8', 'Outdoor, 20'):.0f} %"
    for claim, sentence in {
        "-90 dB indoors": "between {} and {} dB",
        "-110 dB outdoors": "from {} to {} dB",
    }.items():
        yield sentence.format(*re.findall(NUMBER, robustness()[f"FD users stop paying near {claim}"][2]))
    yield f"at most {widest_gap('equal', 'Paper_method'):.1f} % below"
    yield f"up to {widest_gap('fairness', 'Paper_method'):.1f} % below"
    yield f"or {widest_gap('fairness', 'DC_from_an_even_split'):.1f} % if DC starts"
    yield f"within {widest_gap('', 'Optimized'):.2f} %"

    station, users = (
        {name: [float(cell.split()[0]) for cell in cells] for name, cells in table.items()}
        for table in real_radios()
    )
    _, perfect, cited, with_mean_gains = station["Indoor, paper, 3.5 %"]
    _, everyone, *leaky, _ = users["Indoor, paper, 3.5 %"]
    yield f"median SINR of {said('real_radios.', MEDIAN + 'indoor')}"
    yield f"at least {min(row[0] for row in station.values())} times TDD"
    yield f"alone adds {perfect:.0f} %"
    yield f"adds {everyone:.0f} % to that, not {users['Indoor, paper, 0 %'][1]:.0f} %"
    yield f"adds {cited:.0f} % if it knows every fade between the users, and {with_mean_gains:.0f} %"
    yield "they add {:.0f} % at -110 dB, {:.0f} % at -90 dB and {} % at -70 dB".format(*leaky)
    tenths = (users[f"{place}, 38.901, 0 %"][0] for place in ("Indoor", "Outdoor"))
    yield "add {:.0f} % indoors, and {:.0f} % outdoors".format(*tenths)

    steps = network_steps()
    for place, title in {"Indoor": "no walls", "Small outdoor": "150 m apart", "Outdoor": "1 km"}.items():
        chosen = ("finite cancellation", "neighbours", "balanced powers", "coordination")
        yield f"{title} | {' | '.join(steps[f'{place}, {step}']['geometric_mean'] for step in chosen)} |"
    for place, scheme in itertools.product(("Indoor", "Outdoor"), ("FD-FD", "FD-FD, coordinated")):
        yield "between {} and {} dB".format(*re.findall(r"(\d+) dB", separation(place, scheme)))


def in_the_results():
    for name, row in network_steps().items():
        if not name.endswith("distortion"):
            yield f"| {' | '.join([name, *row.values()])} |"
    for place, remedy in {"Indoor": "wall loss", "Outdoor": "isolation between masts"}.items():
        needed = (separation(place, scheme) for scheme in ("FD-HD", "FD-FD", "FD-FD, coordinated"))
        yield f"| {place}, {remedy} | {' | '.join(needed)} |"
    for place in ("Indoor", "Small outdoor", "Outdoor"):
        yield "| {} | {:.2f} | {:.2f} |".format(place, *numbers("real_network.", f"{place}, FD-HD coordinated"))
    for place in ("indoor", "outdoor"):
        yield f"{said('real_radios.', MEDIAN + place)} {place}s"
    for name, cells in (row for table in real_radios() for row in table.items()):
        yield f"| {' | '.join([name, *cells])} |"
    for place, row_end in {"paper": "-60 dB", "outdoor": "-130 dB", "indoor": "β = 0"}.items():
        ours, random = (numbers("fig2", f"{place}, {start}") for start in ("Default", "Random"))
        yield f"{row_end} | {ours[0]:g} % | {ours[1]:g} ({random[1]:g}) | {ours[3]:g} ({random[3]:g}) |"
    for place, row in {"Outdoor": "Outdoor, -90", "Indoor": "Indoor, -90", "Two-way": "Indoor, -110"}.items():
        yield "| {} dB | {:g} % | {} % | {} % | {:g} % |".format(row, *numbers("fig3", place))

    over_tdd = pd.concat([ratios("fig4", "TDD"), ratios("fig5", "TDD")])
    yield f"{over_tdd.min():.2f} to {over_tdd.max():.2f} times TDD"
    for figure, place in {"fig4": "outdoors", "fig5": "indoors"}.items():
        over_best = ratios(figure, "HD_U", "HD_D", "HHD")
        yield f"{over_best.min():.2f} to {over_best.max():.2f} times {place}"
    yield f"exceeds it on {value('fig4', 'Drops above')} % of outdoor drops"
    for subject in ("FD-FD meets FD-HD at", "FD-HD gains 10 % over HHD up to"):
        yield f"| {subject} | {said('fig6', subject)} | {said('fig7', subject)} |"

    for claim, cells in robustness().items():
        yield f"| {' | '.join([claim, *cells])} |"
    for place in ("Indoor", "Outdoor"):
        for subject, row in {
            "meeting": "meeting point | {:g} dB | {:g} dB",
            "10": "gain from 10 % FD users | {} % | {} %",
        }.items():
            both = (value("optimality", f"{place}, {name}, {subject}") for name in ("Paper's method", "Optimized"))
            yield f"| {place} {row.format(*both)} |"


@pytest.mark.parametrize(
    ("page", "start", "stop", "quotes"),
    [
        ("README.md", "## Does the paper hold?", "## For your own work", in_the_readme),
        ("docs/results.md", "## Convergence", "the end of the page", in_the_results),
    ],
)
def test_every_quoted_result_is_in_the_data(page, start, stop, quotes):
    text = (ROOT / page).read_text(encoding="utf-8").partition(start)[2].partition(stop)[0]
    text = re.sub(r"!?\[([^]]*)\]\([^)]*\)", r"\1", text)  # links, to their words
    text = re.sub(r"\n(?!\|)", " ", text)
    assert [quote for quote in quotes() if quote not in text] == []
    for quote in sorted(quotes(), key=len, reverse=True):
        text = text.replace(quote, "")
    assert re.findall(rf".{{0,20}}{NUMBER}.{{0,20}}", re.sub(GIVEN, "", text, flags=re.M)) == []


@pytest.mark.parametrize(
    ("figure", "marks"),
    [
        ("fig2", "yes yes"),
        ("fig3", "? no yes no"),
        ("fig4", "yes yes yes"),
        ("fig5", "yes yes yes yes"),
        ("fig6", "yes yes no"),
        ("fig7", "yes yes no"),
        ("fig8", "yes yes no"),
        ("optimality_gap", "yes yes yes yes"),
    ],
)
def test_the_answers_behind_the_readmes_verdicts(figure, marks):
    assert [line[1:4].strip() for line in summary(figure) if line.startswith("[")] == marks.split()


def test_what_the_readme_says_holds_under_every_reading():
    throughout = " ".join(summary("robust")).partition("hold under all 10 readings:")[2].partition(".")[0]
    for words in ("few steps", "helps more outdoors", "hardly help outdoors", "help greatly indoors"):
        assert words in throughout
    assert throughout.count("attain the bound") == throughout.count("doubles TDD") == 2
    table = pd.read_csv(data_file("robust", "csv"), index_col=0)
    assert list(table.index[table["FD_HD_over_HHD_at_110_dB_indoor_low"] > 10]) == ["Shadowing of 8 dB"]
    assert list(table.index[table["Gain_when_all_users_are_FD_outdoor_high"] < 5]) == ["Fairness weights"]
