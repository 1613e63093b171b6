"""Networks and helpers that several test files use."""

import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import fdsim
from fdsim.network import FIELDS

ROOT = Path(__file__).parent.parent
PATIENCE_S = 180  # with a browser

# Twelve small networks. `optimum` is the global optimum of P1, proved by SCIP to a relative gap of 1e-5,
# and `paper` is the paper's method in a separate implementation. Both are rounded to five decimals.
REFERENCE = json.loads((ROOT / "tests/small_networks.json").read_text())
# Eight more with distortion, noise by sub-channel and a beta for each user, and their `optimum` from SCIP.
IMPAIRED = json.loads((ROOT / "tests/impaired_networks.json").read_text())


needs_unix_files = pytest.mark.skipif(os.name != "posix", reason="Windows has other permissions, locks and links")


def needs_signal(name):
    """Windows lacks SIGHUP and SIGKILL, and cannot send another process SIGINT either."""
    return pytest.mark.skipif(not hasattr(signal, name), reason=f"this system has no {name}")


def score(net, allocation):
    return fdsim.evaluate(net, allocation).weighted_sum


def plain_network(**changes):
    """Two users, the second full duplex, on two sub-channels, with unit noise."""
    fields = {
        "gain": [[3.0, 1.0], [7.0, 15.0]],
        "cross_gain": [[[0, 0], [2.0, 0.5]], [[4.0, 0.25], [0, 0]]],
        "full_duplex": [False, True],
        "beta": 0.5,
        "bs_power": 2.0,
        "ue_power": 1.0,
        "bs_noise": 1.0,
        "ue_noise": 1.0,
    }
    return fdsim.Network(**fields | changes)


def random_network(seed, users, subchannels):
    """Nothing is reciprocal or equal, interference matters, and some weights are zero."""
    rng = np.random.default_rng(seed)

    def spread(low, high, *shape):
        return 10 ** rng.uniform(low, high, shape)

    dl_weight, ul_weight = rng.uniform(0.1, 1, (2, users)) * (rng.random((2, users)) > 0.15)
    return fdsim.Network(
        gain=spread(0, 3, users, subchannels),
        ul_gain=spread(0, 3, users, subchannels),
        cross_gain=spread(-1, 2, users, users, subchannels),
        full_duplex=rng.random(users) < 0.5,
        beta=spread(-1, 1.5),
        ue_beta=spread(-1, 1.5),
        bs_power=2.0,
        ue_power=spread(-0.3, 0.3, users),
        bs_noise=0.8,
        ue_noise=spread(-0.3, 0.3, users),
        dl_weight=dl_weight,
        ul_weight=ul_weight,
    )


def impaired_network(seed, users, subchannels):
    """A random network with distortion, noise by sub-channel, and a beta for each user or for each sub-channel."""
    net, rng = random_network(seed, users, subchannels), np.random.default_rng([seed, 1])
    net = net.replace(
        evm=rng.choice([0.035, 0.08, 0.3]),
        bs_noise=10 ** rng.uniform(-1, 1, subchannels),
        ue_noise=10 ** rng.uniform(-1, 1, (users, subchannels)),
        ue_beta=10 ** rng.uniform(-1, 1.5, users),
    )
    if seed % 3:
        ue_beta = 10 ** rng.uniform(-1, 1.5, (users, subchannels)) if seed % 3 == 1 else None
        net = net.replace(beta=10 ** rng.uniform(-1, 1.5, subchannels), ue_beta=ue_beta)
    return net


def random_area(seed, users, subchannels):
    """Impaired cells with these numbers of `users`, which hear each other about as well as themselves."""
    networks = [impaired_network(100 * seed + cell, count, subchannels) for cell, count in enumerate(users)]
    rng, pairs = np.random.default_rng([seed, 2]), itertools.combinations(range(len(users)), 2)
    between = {(c, d): 10 ** rng.uniform(-1, 2, (users[c] + 1, users[d] + 1, subchannels)) for c, d in pairs}
    return fdsim.Area(networks=networks, between=between)


def area_score(area, allocations):
    return sum(map(score, area.interfered(allocations), allocations))


def in_longest_shapes(net):
    return net.replace(
        bs_noise=np.full(net.subchannels, net.bs_noise),
        ue_noise=np.full((net.subchannels, net.users), net.ue_noise.T).T,
        beta=np.full(net.subchannels, net.beta),
        ue_beta=np.full((net.subchannels, net.users), np.transpose(net.ue_beta)).T,
    )


def assert_same_network(one, other, rtol=0.0):
    for name in FIELDS:
        ours, theirs = getattr(one, name), getattr(other, name)
        if ours is None or theirs is None:
            assert ours is theirs, name
        else:
            np.testing.assert_allclose(ours, theirs, rtol, err_msg=name, strict=True)


def run_python(code, **options):
    """What a new process prints."""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@contextmanager
def browser_page(width, height):
    from playwright.sync_api import expect, sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium, or set CHROMIUM to its path"
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page(viewport={"width": width, "height": height}), expect


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_links_lead_somewhere(markdown, page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", re.sub(r"```.*?```", "", markdown, flags=re.DOTALL)):
        path, _, anchor = link.partition("#")
        target = page.parent / (path or page.name)
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], link
