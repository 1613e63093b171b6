"""A function gets its value, or the call is refused. It never keeps its default in silence."""

from functools import lru_cache, partial, wraps
from time import perf_counter

import numpy as np
import pytest

import fdsim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
TOWN = fdsim.Deployment(SMALL, sites_m=[(0, 0), (30, 0)])
PAPER = {"paper": fdsim.allocate}


def sharing(net, share=1):
    return fdsim.SCHEMES["HD-D"](net.replace(bs_power=share * net.bs_power))


def by_slot(net, slot=0):
    return sharing(net, 1 / (1 + slot))


def joint(area):
    return [sharing(net, 1 / (1 + cell)) for cell, net in enumerate(area.networks)]


def undeclared(function):
    def wrapper(*args, **kwargs):
        wrapper.calls += 1
        wrapper.called_at = perf_counter()
        return function(*args, **kwargs)

    wrapper.calls = 0
    return wrapper


def with_forward(function, base=object):
    def call(self, *args, **kwargs):
        return self.forward(*args, **kwargs)

    members = {"forward": staticmethod(function)} | ({"__call__": call} if base is object else {})
    return type("Module", (base,), members)()


def in_torch(function):
    import torch

    return with_forward(function, torch.nn.Module)


class Holder:
    def __init__(self, function):
        self.function = function

    def __call__(self, *args, **kwargs):
        return self.function(*args, **kwargs)


def with_two_functions(function, log=str):
    return lambda *args, **kwargs: log(args) and function(*args, **kwargs)


SEEN_THROUGH = [
    undeclared,
    with_forward,
    pytest.param(in_torch, marks=pytest.mark.learn),
    pytest.param(lambda function: undeclared(partial(with_forward(function))), id="all three"),
    pytest.param(lambda function: fdsim.tdd(undeclared(function))[0], id="in a frame"),
    pytest.param(lambda function: lru_cache(undeclared(function)), id="cached"),
]
OPAQUE = [Holder, with_two_functions, lambda function: lambda net, **kwargs: function(net, **kwargs)]


@pytest.mark.parametrize("wrapped", SEEN_THROUGH)
def test_a_module_or_an_undeclared_wrapper_gets_a_swept_value_its_slot_and_its_area(wrapped):
    def assert_alike(function, where, over=None):
        rates = fdsim.sweep(where, {"plain": function, "it": wrapped(function)}, over, 2).by_drop()
        assert rates["it"].tolist() == rates["plain"].tolist()

    assert_alike(sharing, SMALL, {"share": [0.01, 0.5]})
    assert_alike(by_slot, fdsim.Simulation(SMALL, 3))
    assert_alike(fdsim.SCHEMES["HD-D"], fdsim.Simulation(SMALL, 3))
    assert_alike(joint, TOWN)


@pytest.mark.parametrize("wrapped", OPAQUE)
def test_other_kwargs_are_refused_where_a_value_could_be_missed(wrapped):
    cure = r"takes \*\*kwargs.*wants '%s'.*functools.wraps"
    with pytest.raises(ValueError, match="scheme 'it' " + cure % "share"):
        fdsim.sweep(SMALL, {"plain": sharing, "it": wrapped(sharing)}, {"share": [0.5]})
    with pytest.raises(ValueError, match="scheme 'it' " + cure % "slot"):
        fdsim.schedule(SMALL, {"it": wrapped(by_slot)}, slots=2)
    with pytest.raises(ValueError, match="scheme " + cure % "slot"):
        fdsim.Simulation(SMALL).start(0).step(wrapped(by_slot))
    with pytest.raises(ValueError, match="first parameter is named `area`"):
        fdsim.sweep(TOWN, {"it": wrapped(joint)})
    rates = fdsim.sweep(SMALL, {"plain": sharing, "it": wrapped(sharing)}, {"users": [2, 3]}, 2).by_drop()
    assert rates["it"].tolist() == rates["plain"].tolist()


@pytest.mark.parametrize(
    ("scoring", "owner"),
    [
        ({"sinr": lambda net, a, **kwargs: 0}, "sinr"),
        ({"rate": lambda sinr, **kwargs: 0}, "rate"),
        ({"metrics": {"m": lambda net, a, **kwargs: 0}}, "metric 'm'"),
    ],
)
def test_so_are_those_of_what_scores(scoring, owner):
    with pytest.raises(ValueError, match=rf"{owner} takes \*\*kwargs"):
        fdsim.sweep(SMALL, {"it": sharing}, {"share": [0.5]}, **scoring)


def test_a_wrappers_own_parameter_gets_its_value():
    @wraps(fdsim.SCHEMES["HD-D"])
    def wrapper(net, share=1):
        return sharing(net, share)

    rates = fdsim.sweep(SMALL, {"plain": sharing, "it": wrapper}, {"share": [0.01]}, 2).by_drop()
    assert rates["it"].tolist() == rates["plain"].tolist()


def test_a_wrapped_metric_follows_the_rate_curve():
    metrics = {"plain": "user_uplink", "it": undeclared(fdsim.METRICS["user_uplink"])}
    frame = fdsim.sweep(SMALL, PAPER, drops=2, metrics=metrics, rate=np.vectorize(np.log1p)).frame
    assert frame["it"].equals(frame["plain"]) and np.allclose(3 * frame["it"], frame.uplink)


def test_a_vectorized_rate_curve_gets_a_swept_value_over_slots():
    def modem(sinr, bits=100):
        return min(np.log2(1 + sinr), bits)

    plain, vectorized = (
        fdsim.sweep(fdsim.Simulation(SMALL, 2), PAPER, {"bits": [2.0]}, 1, rate=curve).frame
        for curve in (modem, np.vectorize(modem))
    )
    assert vectorized.equals(plain)


FIXED = partial(sharing, share=0.1)


@pytest.mark.parametrize(
    ("options", "owner"),
    [
        ({"schemes": {"matched": sharing, "fixed": FIXED}}, "scheme 'fixed'"),
        ({"schemes": {"fixed": fdsim.tdd(undeclared(FIXED))[0]}}, "scheme 'fixed'"),
        (
            {"schemes": {"fixed": partial(with_forward(sharing), share=0.1)}, "sinr": lambda n, a, share: 0},
            "scheme",
        ),
        ({"sinr": partial(lambda net, a, share: 0, share=1)}, "sinr"),
        ({"rate": partial(lambda sinr, share: 0, share=1)}, "rate"),
        ({"metrics": {"m": partial(lambda net, a, share: 0, share=1)}}, "metric 'm'"),
    ],
)
def test_a_swept_name_that_a_partial_has_set_is_refused(options, owner):
    with pytest.raises(ValueError, match=f"over sweeps 'share', which a partial has set in {owner}.*lambda net"):
        fdsim.sweep(SMALL, over={"share": [0.5, 1]}, **options)


def test_a_baseline_that_hides_its_value_keeps_it():
    schemes = {"matched": sharing, "fixed": lambda net: sharing(net, share=0.1)}
    rates = fdsim.sweep(SMALL, schemes, {"share": [0.1, 1]}, 1).by_drop().to_numpy()
    assert rates[0, 0] == rates[0, 1] == rates[1, 1] < rates[1, 0]


def loss(distance_m, carrier_mhz=2000):
    return fdsim.channels.pathloss.free_space_db(distance_m, carrier_mhz)


class OwnDraw(fdsim.Scenario):
    def draw(self, seed, drop=0, slot=0, share=1):
        return super().draw(seed, drop, slot)


@pytest.mark.parametrize(
    ("recipe", "over", "owner"),
    [
        (SMALL.replace(path_loss=loss), {"carrier_mhz": [2000]}, "path_loss"),
        (SMALL.replace(path_loss=partial(loss, carrier_mhz=900)), {"carrier_mhz": [28_000]}, "path_loss"),
        (SMALL.replace(path_loss=undeclared(loss)), {"carrier_mhz": [28_000]}, "path_loss"),
        (SMALL.replace(path_loss=Holder(loss)), {"carrier_mhz": [28_000]}, "path_loss"),
        (SMALL, {"ue_path_loss": [loss], "carrier_mhz": [2000]}, "ue_path_loss"),
        (TOWN.replace(bs_path_loss=loss), {"carrier_mhz": [2000]}, "bs_path_loss"),
        (SMALL.replace(positions=lambda rng, users, radius_m=9: 0), {"radius_m": [5]}, "positions"),
        (TOWN.replace(scenario=[SMALL, SMALL.replace(fading=lambda shape, share=1: 1)]), {"share": [2]}, "fading"),
        (fdsim.Simulation(SMALL, weights=lambda average, backlog_bits, share=1: 1), {"share": [2]}, "weights"),
        (OwnDraw(), {"share": [2]}, "draw"),
    ],
)
def test_a_swept_name_that_a_recipes_function_would_miss_is_refused(recipe, over, owner):
    with pytest.raises(ValueError, match=f"the function in {owner} would not get it.*dict of recipes"):
        fdsim.sweep(recipe, {"it": sharing}, over)


def test_a_path_loss_may_not_keep_its_own_carrier_beside_the_scenarios():
    cell = SMALL.replace(path_loss=loss)
    cure = r"own carrier_mhz=2000, and not the scenario's.*partial\(function, carrier_mhz=28000"
    with pytest.raises(ValueError, match=cure):
        cell.replace(carrier_mhz=28_000)
    with pytest.raises(ValueError, match=cure):
        fdsim.sweep(cell, over={"carrier_mhz": [2000, 28_000]})
    with pytest.raises(ValueError, match=cure):
        fdsim.Deployment(SMALL.replace(carrier_mhz=28_000), bs_path_loss=loss)

    high = cell.replace(path_loss=partial(loss, carrier_mhz=28_000), carrier_mhz=28_000)
    np.testing.assert_allclose(cell.draw(0).gain / high.draw(0).gain, 14**2)
    assert np.array_equal(high.replace(carrier_mhz=2000).draw(0).gain, high.draw(0).gain)


def test_a_recipes_functions_still_go_with_other_swept_fields():
    cell = SMALL.replace(path_loss=Holder(loss), positions=lambda rng, users: rng.normal(0, 9, (users, 2)))
    assert len(fdsim.sweep(cell, PAPER, {"users": [2, 3], "beta_db": [-110]}, 1).frame) == 2


def drawing(net, rng):
    return sharing(net, rng.random())


def noisy(net, allocation, rng):
    return [sinr * rng.random() for sinr in fdsim.sinrs(net, allocation)]


@pytest.mark.parametrize(
    ("call", "owners"),
    [
        (lambda: fdsim.sweep(SMALL, {"it": drawing}, sinr=noisy), "scheme 'it' and sinr"),
        (lambda: fdsim.sweep(SMALL, fdsim.RIVALS, sinr=noisy), "scheme 'Random pairs' and sinr"),
        (lambda: fdsim.sweep(SMALL, {"it": drawing}, rate=lambda sinr, rng: 0), "scheme 'it' and rate"),
        (lambda: fdsim.sweep(TOWN, {"it": drawing}, metrics={"m": lambda run, rng: 0}), "'it' and metric 'm'"),
        (lambda: fdsim.sweep(SMALL, sinr=noisy, rate=lambda sinr, rng: 0), "rate and sinr"),
        (lambda: fdsim.schedule(SMALL, fdsim.tdd(drawing), sinr=noisy), "and sinr"),
        (lambda: fdsim.Simulation(SMALL).start(0, sinr=noisy).step(drawing), "scheme and sinr"),
    ],
)
def test_two_that_would_share_the_draws_of_rng_are_refused(call, owners):
    with pytest.raises(ValueError, match=f"{owners} each name `rng`.*`scheme_rng`.*`own_rng`"):
        call()


def test_own_rng_is_independent_of_the_schemes_draws_and_of_any_other_functions():
    draws = {"scheme": [], "again": [], "model": []}

    def scheme(net, rng):
        draws["scheme"].append(rng.random())
        return sharing(net)

    def model(net, allocation, scheme_rng, own_rng):
        draws["again"].append(scheme_rng.random())
        draws["model"].append(own_rng.random())
        return fdsim.sinrs(net, allocation)

    metrics = dict.fromkeys("ab", lambda net, allocation, own_rng: own_rng.random())
    frame = fdsim.sweep(SMALL, {"it": scheme}, drops=400, sinr=model, metrics=metrics).frame
    assert draws["again"] == draws["scheme"]
    correlations = np.corrcoef([draws["scheme"], draws["model"], frame.a, frame.b])
    assert np.abs(correlations - np.eye(4)).max() < 0.15
    alone = fdsim.sweep(SMALL, PAPER, drops=3, metrics={"b": metrics["b"]}).frame
    assert alone.b.tolist() == frame.b[:3].tolist()


def test_unrelated_noises_do_not_let_noisy_knowledge_beat_perfect_knowledge():
    """The scheme misjudges each gain, and the model fades each by another draw."""

    def guessing(net, rng):
        return sharing(net.replace(gain=net.gain * 10 ** rng.normal(0, 1, net.gain.shape)))

    def fading(net, allocation, own_rng):
        return fdsim.sinrs(net.replace(gain=net.gain * 10 ** own_rng.normal(0, 1, net.gain.shape)), allocation)

    runs = fdsim.sweep(SMALL, {"noisy": guessing, "perfect": sharing}, drops=200, sinr=fading)
    assert runs.gain("noisy", "perfect").percent_high.item() < 0


def test_among_cells_scheme_rng_has_a_joint_schemes_draws_and_own_rng_is_new_for_each_cell_and_slot():
    by_scheme, again, own = set(), set(), set()

    def scheme(area, rng):
        by_scheme.add(rng.random())
        return joint(area)

    def model(net, allocation, scheme_rng, own_rng):
        again.add(scheme_rng.random())
        own.add(own_rng.random())
        return fdsim.sinrs(net, allocation)

    fdsim.schedule(TOWN, scheme, slots=3, sinr=model)
    assert again == by_scheme and len(again) == 3 and len(own - again) == 6
