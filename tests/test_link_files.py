"""Networks in CSV files."""

import re

import numpy as np
import pytest

import fdsim

from cases import ROOT, assert_same_network

RADIO = {
    "full_duplex": True,
    "beta": 1e-11,
    "bs_power": 0.25,
    "ue_power": 0.2,
    "bs_noise": 1e-15,
    "ue_noise": 1e-15,
}
CLEAN = (ROOT / "data/example_channels.csv").read_text()
TINY = "tx,rx,subchannel,gain\nbs,a,0,1\nbs,b,0,2\na,b,0,3\n"
NOTED = TINY.replace("gain", "gain,note")


@pytest.fixture
def load(tmp_path):
    def load(content, **fields):
        (tmp_path / "links.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return fdsim.load_network(tmp_path / "links.csv", **RADIO | fields)

    return load


def each_row(change):
    return "\n".join(",".join(change(line.split(","))) for line in CLEAN.splitlines())


def test_user_labels_are_the_files_own_in_the_networks_order(load, tmp_path):
    net = load("tx,rx,subchannel,gain\nBS,Ue10,0,1\nbs,ue2,0,2\nue10,UE2,0,3\n")
    assert dict(zip(fdsim.user_labels(tmp_path / "links.csv"), net.gain[:, 0], strict=True)) == {
        "ue2": 2,
        "Ue10": 1,
    }
    fdsim.save_network(net, tmp_path / "a.npz")
    assert fdsim.user_labels(tmp_path / "a.npz") is None


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("β = \N{MINUS SIGN}110 dB", encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")]
    + [("Süd", "cp1252"), ("", "utf-8")],
)
def test_a_label_is_read_as_it_was_typed(title, encoding, load, tmp_path):
    load((f"{title}\n" + TINY.replace(",b,", ",Büro,")).encode(encoding))
    assert fdsim.user_labels(tmp_path / "links.csv") == ["a", "Büro"]


def test_users_are_in_natural_order_and_one_way_links_are_reciprocal(load):
    net = load(CLEAN)
    gain_db = {tuple(row[:3]): float(row[3]) for row in (line.split(",") for line in CLEAN.splitlines()[1:])}
    assert net.gain[:, 0] == pytest.approx(
        [10 ** (gain_db["bs", f"ue{i}", "1"] / 10) for i in (1, 2, 3, 10)], abs=0
    )
    assert (
        net.cross_gain[1, 3, 7]
        == net.cross_gain[3, 1, 7]
        == pytest.approx(10 ** (gain_db["ue2", "ue10", "8"] / 10), abs=0)
    )
    assert net.ul_gain is net.gain


def test_a_link_given_both_ways_keeps_both(load):
    net = load(TINY + "b,a,0,4\nb,bs,0,5\nbs,a,0,1.0\na,a,0,nan\n")
    assert net.cross_gain[:, :, 0].tolist() == [[0, 4], [3, 0]]
    assert (net.gain.tolist(), net.ul_gain.tolist()) == ([[1], [2]], [[1], [5]])


def test_a_first_column_of_distinct_numbers_need_not_be_row_names(load):
    assert load("id;tx;rx;subchannel;gain\n1;bs;1;1;2;7\n2;bs;1;2;3;7\n").gain.tolist() == [[2, 3]]


def test_cross_links_may_come_by_keyword(load):
    assert load(TINY.replace("a,b,0,3\n", ""), cross_gain=np.ones((2, 2, 1))).cross_gain[0, 1, 0] == 1


def with_row_names(delimiter):
    """As R's write.table gives it: the header has no cell for them."""
    header, *rows = CLEAN.splitlines()
    return "\n".join([header, *(f'"{i}",{row}' for i, row in enumerate(rows, 1))]).replace(",", delimiter)


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": each_row(lambda row: [f'"{cell}"'.replace(".", ",") for cell in row]),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "UTF-16, high byte first": "\ufeff".encode("utf-16-be") + CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Messung Büro \N{EN DASH} Süd\n" + EUROPEAN.replace("ue", "Gerät ")).encode("cp1252"),
    "Windows-1252 with one late accent": (CLEAN * 20 + "# Büro\n").encode("cp1252"),
    "Windows-1252 with dashes for minus": CLEAN.replace("-", "\N{EN DASH}").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "mixed case": CLEAN.replace("bs,ue2", "BS,UE2"),
    "a written-out header": CLEAN.replace("tx,rx,subchannel,gain_db", "Tx,Rx,Sub-channel,Gain (dB)"),
    "column order": each_row(lambda row: row[::-1]),
    "row order": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    "padding": each_row(lambda row: [f" {cell}\N{NO-BREAK SPACE} " for cell in row]),
    "blank rows": "\n" + CLEAN.replace("\nue1,", "\n\n,,,\nue1,"),
    "a title": 'sep=,\nOffice survey; tx, rx and 5" mast\n\n' + CLEAN,
    "comments": CLEAN.replace("\nue1,", "\n# between users, in dB\nue1,"),
    "comments as wide as a row": CLEAN.replace("\nue1,", '\n#bs,ue1,1,-60\n# wall, door, desk, shelf\n#,"5\nue1,'),
    "a comment that names the columns": "# tx rx subchannel gain_db\n" + each_row(lambda row: row[::-1]),
    "numpy.savetxt": "# " + CLEAN.replace(",", " "),
    "numpy.savetxt, with commas below": "# " + CLEAN.replace(",", " ", 3),
    "numpy.savetxt, with commas throughout": "# " + CLEAN,
    "a column named #": "#" + each_row(lambda row: ["7", *row]).replace(",", " ")[1:],
    "users named #1": CLEAN.replace("ue", "#") + "#1,bs,1,-72.1\n",
    "path loss": CLEAN.replace("gain_db", "Path loss (dB)").replace("-", ""),
    "path loss beside the gain": each_row(lambda row: [*row, "1"]).replace("gain_db,1", "gain_db,path_loss_db"),
    "extra columns": each_row(lambda row: ["id", *row, '"a note, with\na break"', ""]).replace(
        '"a note, with\na break"', "note", 1
    ),
    "counted from 0": re.sub(r",(\d),", lambda match: f",{int(match[1]) - 1}.0,", CLEAN),
    "counted from the carrier": re.sub(r",(\d),", lambda match: f",{int(match[1]) - 5},", CLEAN),
    "without the carrier": re.sub(r",(\d),", lambda match: f",{int(match[1]) - 4 - (match[1] < '5'):+},", CLEAN),
    "a typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "a row of units": CLEAN.replace("gain_db\n", "gain_db\n,,,dB\n") * 2,
    "dB in the row of units alone": CLEAN.replace("gain_db\n", "gain\n-,-,index,[dB]\n"),
    "R's write.csv": '"",' + with_row_names(","),
    "R's write.table": with_row_names(" "),
    "R's write.table, with tabs": with_row_names("\t"),
    "R's write.table, with commas": with_row_names(","),
    "R's write.table, with numbers for users": with_row_names("\t").replace("ue", ""),
    "a last column without a name": each_row(lambda row: [*row, "7"]).replace(",7", "", 1).replace(",", ";"),
    "pasted twice": CLEAN + CLEAN,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(load, form):
    assert_same_network(load(FORMS[form]), load(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (re.sub("ue2,ue10,3,.*\n", "", CLEAN), "between ue10 and ue2 is missing on sub-channel 3"),
        (re.sub(".*,4,.*\n", "", CLEAN), "between bs and ue1 is missing on sub-channel 4"),
        (TINY + "bs,b,0,7\n", "lines 3 and 5 give conflicting gains from bs to b on sub-channel 0"),
        (TINY.replace("gain", "gain,drop") + "bs,b,0,7,2\n", r"holds one drop.*\['drop'\]"),
        (TINY.replace("gain\n", "gain\n-,-,-,x 1e-9\n"), "line 2: subchannel must be"),
        (CLEAN.replace("gain_db", "gain"), "line 2.*is this in dB"),
        (CLEAN.replace(".", ","), "line 2 has more cells than the header"),
        (CLEAN.replace("bs", "enb"), "must be called 'bs'"),
        (CLEAN.replace("subchannel", "carrier"), "no header with the columns"),
        (TINY.replace("gain", "gain,gain_db"), "both gain and gain_db"),
        (TINY.replace(",3", ",nan"), "line 4: a gain must be finite"),
        (TINY.replace(",3", ",n/a"), "line 4: 'n/a' is not a plain number"),
        (TINY.replace(",3", ',"1,234"'), "thousands or decimals"),
        (TINY.replace(",", ";").replace(";2", ";2.5").replace(";3", ";3,5"), "one decimal mark"),
        (TINY[:-3], "line 4 has no gain"),
        (TINY + "a,b,0.5,1\n", "line 5: subchannel must be a whole number"),
        (TINY + "a,b,-999999999,1\n", "too large"),
        (TINY + "bs,a,-2,1\nbs,b,-2,1\na,b,-2,1\n", "missing on sub-channel -1"),
        (TINY + "a,b,999999999,1\n", "too large"),
        (NOTED + 'bs,a,1,1,"hall\nbs,b,1,2,\na,b,1,3,\n', "line 5 opens a quotation"),
        (NOTED + 'bs,a,1,1,"hall\nbs,b,1,2,\na,b,1,3,5" mast\n', "line 5 opens a quotation"),
        (NOTED + 'bs,a,1,1,"hall\n' + "bs,b,1,2,\n" * 20_000, "line 5 opens a quotation"),
        (CLEAN.encode("utf-16-be"), "UTF-16 without a byte order mark, save it as UTF-8"),
        (CLEAN.encode("utf-16-le"), "UTF-16 without a byte order mark, save it as UTF-8"),
        (NOTED + 'bs,a,1,1,"two\nlines"\na,b,1,x\n', "line 7: 'x' is not a plain number"),
        ("", "no header"),
        ("tx,rx,subchannel,gain\n", "no link"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


@pytest.mark.parametrize(("column", "field"), [("gain_ul", "ul_gain"), ("EVM (percent)", "evm"), ("evm", "evm")])
def test_a_column_that_means_a_field_is_refused_unless_a_keyword_gives_that(load, column, field):
    with pytest.raises(ValueError, match=f"seems to mean {field}"):
        load(TINY.replace("gain", f"gain,{column}"))
    given = {field: getattr(load(TINY), field)}
    assert_same_network(load(TINY.replace("gain", f"gain,{column}"), **given), load(TINY))


@pytest.mark.parametrize("unit", ["dBm", "[mW]", "(W)", "dBW", "V", "%", "dBm/Hz"])
@pytest.mark.parametrize("table", [TINY, CLEAN])
def test_a_row_of_units_that_are_no_gains_is_refused(load, table, unit):
    with pytest.raises(ValueError, match=r"line 2: gain\w* is in .*received over the sent power"):
        load(table.replace("\n", f"\n-,-,-,{unit}\n", 1))


@pytest.mark.parametrize(
    "with_unit",
    [
        lambda unit: "# " + CLEAN.replace("\n", f"\n# -,-,-,{unit}\n", 1),
        lambda unit: each_row(lambda row: [*row, unit]).replace(f"gain_db,{unit}", "gain_db,Unit"),
    ],
    ids=["numpy.savetxt", "in a column"],
)
def test_units_count_wherever_they_stand(load, with_unit):
    assert_same_network(load(with_unit("dB")), load(CLEAN))
    with pytest.raises(ValueError, match="gain_db is in 'dBm'"):
        load(with_unit("dBm"))


def test_a_row_of_units_must_agree_with_the_header(load):
    assert_same_network(load(TINY.replace("\n", "\n,,,Linear\n", 1)), load(TINY))
    with pytest.raises(ValueError, match="gain_db is in 'linear'"):
        load(CLEAN.replace("\n", "\n,,,linear\n", 1))


@pytest.mark.parametrize(
    "cells",
    [
        ["3e-4+4e-4i", "-5e-4+0i", "0-2e-4i"],
        ["0.0003 + 0.0004i", "-0.0005", "-0.0002i"],  # among coefficients, a real one is a coefficient too
        ["(3e-4+4e-4j)", " (-5.0e-04+0.0e+00j)", "2e-4j"],
    ],
)
def test_complex_gains_are_channel_coefficients(load, cells):
    net = load("tx,rx,subchannel,gain\nbs,a,0,{}\nbs,b,0,{}\na,b,0,{}\n".format(*cells))
    np.testing.assert_allclose([*net.gain[:, 0], net.cross_gain[0, 1, 0]], [25e-8, 25e-8, 4e-8])
    with pytest.raises(ValueError, match="real numbers in dB"):
        load("tx,rx,subchannel,gain_db\nbs,a,0,{}\nbs,b,0,{}\na,b,0,{}\n".format(*cells))


@pytest.mark.parametrize(
    "content",
    [CLEAN.replace("-", ""), CLEAN.replace("gain_db", "path_loss_db"), CLEAN.replace("-", "").replace("_db", "")],
)
def test_a_path_loss_taken_for_a_gain_is_refused(load, content):
    with pytest.raises(ValueError, match="is it a path loss"):
        load(content)
