"""An exercise stands on its own, and its folded answer's code prints what the answer says in bold."""

import re

import nbformat
import pytest

from fdsim.command import runner

from cases import ROOT

ANSWER = re.compile(r"<details>\n<summary>Answer</summary>\n\n(.+?)\n\n```python\n(.+)\n```\n\n</details>", re.S)
NUMBER = re.compile(r"\d+(?:\.\d+)?")
NOTEBOOKS = {path.stem: nbformat.read(path, 4).cells for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
EXERCISES = {
    f"{name}-{i}": (cells, i)
    for name, cells in NOTEBOOKS.items()
    for i, cell in enumerate(cells)
    if runner.has_tag(cell, "exercise")
}


def says_in_order(printed, facts):
    return bool(re.search(".*".join(rf"(?<![-\d.]){re.escape(fact)}(?!\d)" for fact in facts), printed, re.S))


def test_a_fact_counts_only_whole_and_in_its_place():
    printed = "10 m: -109 dB\n100 m: -125 dB"
    assert says_in_order(printed, ["-109 dB", "-125 dB"])
    assert not any(says_in_order(printed, facts) for facts in (["-125 dB", "-109 dB"], ["109 dB"], ["-10"]))


@pytest.mark.parametrize("cells", NOTEBOOKS.values(), ids=NOTEBOOKS)
def test_a_notebook_has_two_or_three_questions_each_above_its_own_cell(cells):
    questions = [i for i, cell in enumerate(cells) if re.search(r"^\*\*\d\.\*\*", cell.source, re.M)]
    assert len(questions) in (2, 3)
    assert [i + 1 for i in questions] == [i for i, cell in enumerate(cells) if runner.has_tag(cell, "exercise")]


@pytest.mark.parametrize("cells", NOTEBOOKS.values(), ids=NOTEBOOKS)
def test_one_exercise_asks_for_lines_of_the_readers_own(cells):
    added = [
        set(ANSWER.fullmatch(cells[i + 1].source)[2].splitlines()) - set(cell.source.splitlines())
        for i, cell in enumerate(cells)
        if "your lines here" in cell.source
    ]
    assert max(map(len, added)) >= 2


@pytest.mark.parametrize(("cells", "i"), EXERCISES.values(), ids=EXERCISES)
@pytest.mark.slow
def test_an_answer_in_the_place_of_its_exercise_prints_what_it_claims(cells, i, capsys):
    question, exercise, answer = cells[i - 1 : i + 2]
    prose, code = ANSWER.fullmatch(answer.source).groups()
    imports_cell = next(cell for cell in cells if "plots.use_style()" in cell.source)
    imports = re.findall(r"^(?:import|from) .*", imports_cell.source, re.M)
    exec("\n".join([*imports, code]), {"__name__": "__main__"})  # so no edit further up can reach it

    facts = re.findall(r"\*\*(.+?)\*\*", prose)
    assert facts and says_in_order(capsys.readouterr().out, facts)
    assert not says_in_order("".join(output.text for output in exercise.outputs), facts), "Run All gives it away"
    unchecked = NUMBER.findall(re.sub(r"\*\*.+?\*\*|\[.*?\]\(.*?\)", "", prose))
    assert set(unchecked) <= set(NUMBER.findall(" ".join([question.source, *facts])))
