"""An edit to any function of paper.py changes its result, or the reader is told what else must change."""

import ast
import os
import shutil
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import fdsim

from cases import ROOT, run_python, score

SOURCE = (ROOT / "fdsim/paper.py").read_text(encoding="utf-8")
CELL = fdsim.OUTDOOR.replace(users=6, subchannels=8, fd_share=0.5, beta_db=-135)
NET = CELL.replace(dl_weight="fairness", ul_weight="fairness").draw(1)
CHANGES = {
    "heard": ("self.I * p_u", "100 * self.I * p_u"),
    "pair_on": ("I, beta)", "I, 100 * beta)"),
    "proposition_1": (", (P_max1, P_max2), (p_d_a, P_max2), (P_max1, p_u_a)]", "]"),
    "smaller_root": ("root = 2 * C", "root = 0 * C"),
    "strongest_first": ("argsort(-best_gain", "argsort(best_gain"),
    "even_share": ("budget / counter", "budget / counter**3"),
    "assign": ("for n in a:", "for n in a[:4]:"),
    "best_pair": ("two_way & ~may_share", "two_way"),
    "with_distortion": ("if not evm:\n        return pairs", "evm = 0.5"),
    "__init__": ("with_distortion(chosen, net.evm)", "with_distortion(chosen, 0.5)"),
    "dc": ("start = check_feasible(net, start)", "return start"),
    "allocate": ("dc(net, assign(net))", "assign(net)"),
}
MISMATCHES = {
    "L": ("np.log1p(S_k / U_k)", "np.log1p(S_k / U_k / 4)", "f - h is not the sum of Pair.L"),
    "f": ("np.log2(S_k + U_k)", "np.log2(S_k / 2 + U_k)", "f is not what the convex step"),
    "h": ("np.log2(U_k)", "np.log2(2 * U_k)", "f - h is not the sum of Pair.L"),
    "slopes": ("heard(1, 0)", "heard(2, 0)", "gradient_of_h is not the slope of h"),
    "gradient_of_h": ("pairs.v * dU_0 / U_0", "0", "gradient_of_h is not the slope of h"),
    "rate_and_gradient": ("pairs.L(*p).sum()", "pairs.L(*p).max()", "f - h is not the sum of Pair.L"),
    "heard": ("self.beta * p_d", "self.beta * p_d**2", "f is not what the convex step"),
}


def edited(old, new):
    assert SOURCE.count(old) == 1
    variables = {"__name__": "fdsim.paper", "__package__": "fdsim"}
    exec(SOURCE.replace(old, new), variables)
    return SimpleNamespace(**variables)


def test_every_function_has_an_edit_here():
    functions = {node.name for node in ast.walk(ast.parse(SOURCE)) if isinstance(node, ast.FunctionDef)}
    assert functions == {*CHANGES, *MISMATCHES}


@pytest.mark.parametrize(("old", "new"), CHANGES.values(), ids=CHANGES)
def test_an_edit_changes_the_rate_without_a_warning(old, new):
    with warnings.catch_warnings(action="error"):
        rate = score(NET, edited(old, new).allocate(NET))
    assert rate != pytest.approx(score(NET, fdsim.allocate(NET)), rel=1e-4)


@pytest.mark.parametrize("name", ["strongest_first", "proposition_1", "even_share"])
def test_a_function_that_is_assigned_does_what_the_same_edit_would(name, monkeypatch):
    file = edited(*CHANGES[name])
    monkeypatch.setattr(fdsim.paper, name, getattr(file, name))
    assert score(NET, fdsim.paper.assign(NET)) == score(NET, file.assign(NET))


@pytest.mark.parametrize(("old", "new", "words"), MISMATCHES.values(), ids=MISMATCHES)
def test_an_edit_to_one_part_is_told_what_else_must_change(old, new, words):
    with pytest.raises(ValueError, match=f"{words}.*edit Pair.heard"):
        edited(old, new).dc(NET, fdsim.assign_subchannels(NET))


def test_an_edit_to_the_model_is_that_of_the_network_in_every_step():
    start, louder = fdsim.assign_subchannels(NET), edited(*CHANGES["heard"])
    alike = NET.replace(cross_gain=100 * NET.cross_gain, ue_beta=100 * NET.beta)
    steps = [louder.dc(NET, start, max_steps=4), fdsim.dc_power(alike, start, max_steps=4)]
    np.testing.assert_allclose(steps[0].history, steps[1].history, rtol=1e-6)


AUTORELOAD = """
import os, pathlib, warnings, IPython
shell = IPython.InteractiveShell.instance()
shell.run_cell("%load_ext autoreload\\n%autoreload 2\\nimport fdsim")
warnings.simplefilter("error", UserWarning)
SWEEP = '''
cell, mine = fdsim.INDOOR.replace(users=3, subchannels=4), {"mine": lambda net: fdsim.paper.assign(net)}
print(*(fdsim.sweep(cell, mine, drops=4, jobs=jobs).frame.weighted_sum.sum() for jobs in (1, 2)))
'''
shell.run_cell(SWEEP).raise_error()
path = pathlib.Path("fdsim/paper.py")
text = path.read_text().replace("return nats / np.log(2)", "return nats / np.log(3)")  # calls through an import
text = text.replace("return budget / counter", "return budget / counter / extra()")
path.write_text(text + "\\n\\ndef extra():\\n    return 100\\n")
os.utime(path, (0, path.stat().st_mtime + 2))
shell.run_cell(SWEEP).raise_error()
"""


@pytest.mark.slow
def test_edits_under_autoreload_reach_the_workers_without_a_warning(tmp_path):
    shutil.copytree(ROOT / "fdsim", tmp_path / "fdsim")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "IPYTHONDIR": str(tmp_path)}
    before, after = (line.split() for line in run_python(AUTORELOAD, cwd=tmp_path, env=environment).splitlines())
    assert before[0] == before[1] != after[0] == after[1]
