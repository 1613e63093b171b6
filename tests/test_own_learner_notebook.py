"""The notebook `own_learner` without its extra, and the parts of it that nbval cannot judge."""

import sys

import nbformat
import numpy as np
import pytest
from test_notebook_edits import run  # noqa: F401

import fdsim

from cases import ROOT

CODE = [
    cell.source
    for cell in nbformat.read(ROOT / "notebooks/own_learner.ipynb", 4).cells
    if cell.cell_type == "code"
]
TINY = {"users": 2, "more_users": 3, "subchannels": 4, "training_drops": 4, "steps": 3, "drops": 2}


@pytest.mark.parametrize("missing", ["torch", "gymnasium"])
def test_without_the_extra_the_first_cell_says_what_to_install(missing, monkeypatch):
    monkeypatch.setitem(sys.modules, missing, None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[learn\]"'):
        exec(CODE[0], {})


@pytest.mark.learn
@pytest.mark.parametrize("edits", [{}, {"users": 1, "more_users": 1, "subchannels": 1, "weights": 1}])
def test_the_training_objective_of_a_firm_choice_is_the_score_of_that_allocation(edits, run):  # noqa: F811
    found, _ = run("own_learner", **TINY | edits)
    for place in found["places"].values():
        net = place.draw(5)
        chosen = fdsim.RIVALS["Greedy"](net)
        k, j = chosen.dl_user, chosen.ul_user
        chances = np.zeros((1, net.users, net.users, net.subchannels, 3), np.float32)
        chances[0, k, j, range(net.subchannels), np.select([j < 0, k < 0], [0, 1], 2)] = 1
        expected = found["expected_rate"](found["as_tensors"]([net]), found["torch"].tensor(chances))
        assert expected.item() == pytest.approx(fdsim.evaluate(net, chosen).weighted_sum, rel=1e-4)


@pytest.mark.learn
def test_the_environment_refuses_what_it_cannot_play(run):  # noqa: F811
    found, _ = run("own_learner", **TINY)
    with pytest.raises(ValueError, match="set traffic="):
        found["Cell"](fdsim.Simulation(fdsim.INDOOR))
    with pytest.raises(ValueError, match="give it a Scenario"):
        found["Cell"](fdsim.Simulation(fdsim.Deployment(fdsim.INDOOR), traffic=found["traffic"]))
