"""Notebooks in a running kernel, where a reader interrupts cells, runs them again and edits paper.py."""

import json
import os
import re
import shutil
import threading
import time
from contextlib import contextmanager

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from test_notebook_edits import SMALL, tiny

from fdsim.command import runner

from cases import ROOT

pytestmark = pytest.mark.slow


class Reader:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def run(self, source):
        """What the cell printed, and the name of its error or None."""
        printed = []

        def listen(message):
            printed.append(message["content"].get("text", ""))

        reply = self.client.execute_interactive(source, output_hook=listen, stop_on_error=False, timeout=300)
        return "".join(printed), reply["content"].get("ename")

    def run_all(self, name, **parameters):
        """Gives the sources of the notebook's cells, without its exercises."""
        cells = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells
        cells = [cell for cell in cells if cell.cell_type == "code" and not runner.has_tag(cell, "exercise")]
        known = runner.parameters_of(ROOT / f"notebooks/{name}.ipynb")
        changes = "".join(f"\n{key} = {value!r}" for key, value in parameters.items() if key in known)
        for cell in cells:
            assert self.run(cell.source + changes * runner.has_tag(cell, "parameters"))[1] is None, cell.source
        return [cell.source for cell in cells]


@contextmanager
def reader_in(folder):
    with runner.current_python_kernel():
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
        manager, client = start_new_kernel(kernel_name=runner.KERNEL_NAME, cwd=str(folder), env=environment)
        try:
            yield Reader(manager, client)
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("live")


@pytest.fixture(scope="module")
def kernel(folder):
    with reader_in(folder) as reader:
        yield reader


@pytest.fixture
def reader(kernel):
    kernel.run("%reset -f")
    return kernel


def index_of(sources, pattern):
    return next(i for i, source in enumerate(sources) if re.search(pattern, source, re.M))


@pytest.mark.parametrize("name", runner.figure_notebooks())
def test_after_an_interrupted_sweep_no_old_numbers_are_saved_or_judged(name, reader, folder):
    sources = reader.run_all(name, **tiny(name))
    sweep = index_of(sources, r"^(runs|traces|steps|found, drops_of) = (?!\d)")
    reader.run("seed = 2\ndef interrupt():\n    raise KeyboardInterrupt")
    printed, error = reader.run(f"interrupt()\n{sources[sweep]}")
    assert error == "KeyboardInterrupt" and "did not finish" in printed
    printed = "".join(reader.run(source)[0] for source in sources[sweep + 1 :])
    assert json.loads((folder / f"preview/data/{name}.json").read_text())["settings"]["seed"] == 1
    assert "Verdict" not in printed and f"{name}.pdf" not in printed
    assert [reader.run(source)[1] for source in sources[sweep:]] == [None] * len(sources[sweep:])
    assert json.loads((folder / f"preview/data/{name}.json").read_text())["settings"]["seed"] == 2


def test_a_real_interruption_keeps_the_old_results_within_reach(reader):
    sources = reader.run_all("fig4_schemes_outdoor", **SMALL)
    reader.run("drops, before = 100_000, runs")
    threading.Timer(2, reader.manager.interrupt_kernel).start()
    assert reader.run(sources[index_of(sources, "^runs = ")])[1] == "KeyboardInterrupt"
    assert reader.run(sources[index_of(sources, "save_figure")])[1] == "NameError"
    assert reader.run("print(set_aside['runs'] is before)") == ("True\n", None)


def test_a_failed_cell_keeps_what_it_only_changes_and_its_modules_and_functions(reader):
    reader.run("from fdsim import report\nreport.set_aside_stale_results()\nkept = old = 1")
    printed, _ = reader.run("import os\ndef f(): pass\nkept = kept + 1\n%who_ls\nold = 1 / 0")
    assert printed == "This cell did not finish, so old moved into `set_aside`. Run it again.\n"
    assert reader.run("print(kept, os.name == os.name, f(), set_aside)") == ("2 True None {'old': 1}\n", None)


def test_workers_still_run_after_a_reset(reader):
    reader.run("import os, fdsim\ndef where(net, allocation, rates):\n    return os.getpid()")
    reader.run("runs = fdsim.sweep(fdsim.INDOOR, drops=4, metrics={'where': where}, jobs=2, verify=False)")
    assert reader.run("print(os.getpid() in set(runs.frame['where']))") == ("False\n", None)


def percents(printed):
    printed = printed.replace("no drop differed", "+0.0 ± 0.0 %")
    return [float(number) for number in re.findall(r"([-+][\d.]+) ±", printed)]


def test_the_method_notebook_races_each_edit_as_itself_and_never_an_old_one(tmp_path):
    shutil.copytree(ROOT / "fdsim", tmp_path / "fdsim")
    file = tmp_path / "fdsim/paper.py"
    original = file.read_text(encoding="utf-8")

    def save(text):
        time.sleep(1.1)  # Python tells an edit by the file's time, in whole seconds
        file.write_text(text, encoding="utf-8")

    with reader_in(tmp_path) as reader:
        sources = reader.run_all("01_method", drops=2, file_drops=2)
        reader.run("cells = {'Fair': cells['Outdoor, fair'].replace(users=6, subchannels=16)}")
        own_race = sources[index_of(sources, "^twins = ")]
        rivals_race = "print(report.as_table(race(schemes, 4).gain(list(rivals), over='Paper')))"
        assert percents(reader.run(own_race)[0]) == [0]

        for name, mine in {
            "even_share": "lambda budget, counter: budget / counter**4",
            "proposition_1": "lambda pair, P_max1, P_max2: [(P_max1, 0)]",
            "strongest_first": "lambda net: [0] * net.subchannels",
        }.items():
            reader.run(f"theirs, paper.{name} = paper.{name}, {mine}")
            printed, error = reader.run(own_race)
            assert error == "ValueError" if name == "strongest_first" else percents(printed)[0] < -2
            reader.run(f"paper.{name} = theirs")

        save(original.replace("for n in a:", "for n in a[:8]:"))  # which leaves half of the band idle
        assert percents(reader.run(own_race)[0])[0] < -20
        sooner = percents(reader.run(rivals_race)[0])[3]
        assert abs(sooner) < 5

        # A user who hears no other user: the score follows, so the method that knows it wins.
        assert "Scored by the paper's model" in reader.run(own_race)[0]
        save(original.replace("self.N_k + self.I * p_u", "self.N_k + 0 * p_u"))
        reader.run("cells = {'HD': indoor.replace(users=6, subchannels=16, fd_share=0, beta_db=-200)}")
        printed = reader.run(own_race)[0]
        assert "Scored by your edited Pair.heard" in printed and percents(printed)[0] > 2
        # A deaf base station: the baseline is scored by the edit too.
        save(original.replace("return S_k, U_k, S_0, U_0\n", "return S_k, U_k, 0 * S_0, U_0\n"))
        assert "your edited" in reader.run(own_race)[0]
        assert reader.run("print(file_runs.frame.uplink.max())") == ("0.0\n", None)

        for mistake, error in {"def broken(:": "SyntaxError", "undefined": "NameError"}.items():
            save(f"{original}\n{mistake}\n")
            assert [reader.run(race)[1] for race in (own_race, rivals_race)] == [error, error]
        save(original)
        assert percents(reader.run(own_race)[0]) == [0]
