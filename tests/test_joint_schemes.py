"""The user's own Areas, and joint schemes wherever a scheme runs."""

import pickle
from functools import partial

import numpy as np
import pytest

import fdsim
from fdsim import Area, Deployment, Simulation, Traffic, coordinate, tdd

from cases import area_score, plain_network, random_area

CELL = fdsim.INDOOR.replace(users=3, subchannels=4, subchannel_khz=600, beta_db=-100, evm=0.035)
OFFICES = Deployment([CELL, CELL.replace(users=2), CELL], sites_m=[(0, 0), (40, 0), (0, 50)])
AREAS = [random_area(seed, users, 3) for seed, users in enumerate([[2, 3], [1, 1, 4], [3], [2, 2]])]
NET, GAIN = plain_network(), np.ones((3, 3, 2))


def each_alone(area, share=1.0):
    return [fdsim.allocate(net.replace(bs_power=share * net.bs_power)) for net in area.networks]


def test_gain_reads_receiver_sender_in_either_order_and_a_missing_pair_is_silence():
    one_user = plain_network(gain=[[3, 1]], cross_gain=[[[0, 0]]], full_duplex=True)
    given = np.arange(12.0).reshape(3, 2, 2)
    area = Area(networks=[NET.replace(ul_gain=2 * NET.gain, ue_beta=0.1), one_user, NET], between={(0, 1): given})
    assert np.array_equal(area.gain(0, 1), given) and np.array_equal(area.gain(1, 0)[1, 2], given[2, 1])
    assert area.gain(2, 1).shape == (3, 2, 2) and not area.gain(2, 1).any()
    assert area.gain(0, 0)[..., 0].tolist() == [[0.1, 2, 3], [4, 0.1, 7], [6, 14, 0.5]]

    sent = [fdsim.Allocation([0, -1], [-1, 0], [0.5, 0], [0, 0.25])] * 3
    first, second, third = area.interfered(sent)
    assert first.ue_noise.tolist() == [[2, 1.25], [4, 2.25]] and first.bs_noise.tolist() == [6, 3.25]
    assert second.ue_noise.tolist() == [[5, 1.25]] and np.all(third.ue_noise == 1)
    given[:] = 0
    assert area.gain(0, 1).any() and repr(area) == "<Area: 3 cells, with 1 to 2 users on 2 sub-channels>"


def test_replace_changes_every_network_and_an_area_pickles():
    changed = pickle.loads(pickle.dumps(AREAS[1].replace(beta=0.25)))
    assert {net.beta for net in changed.networks} == {0.25} != {np.max(net.beta) for net in AREAS[1].networks}
    assert np.array_equal(changed.gain(2, 0), AREAS[1].gain(2, 0))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Area(networks=NET), "must list a Network for each cell"),
        (lambda: Area(networks=[]), "a Network for each cell"),
        (lambda: Area(networks=[NET, CELL.draw(0)]), r"same number of sub-channels; got \[2, 4\]"),
        (lambda: Area(networks=[NET, NET], between=[GAIN]), "between must map"),
        (lambda: Area(networks=[NET, NET], between={(1, 0): GAIN}), r"c < d < 2; got \(1, 0\)"),
        (lambda: Area(networks=[NET, NET], between={(0, 2): GAIN}), r"got \(0, 2\)"),
        (
            lambda: Area(networks=[NET, NET], between={(0, 1): GAIN[1:]}),
            r"between\[0, 1\] must have shape \(3, 3, 2",
        ),
        (lambda: Area(networks=[NET, NET], between={(0, 1): -90 * GAIN}), "is this in dB"),
        (lambda: Area(networks=[NET, NET], between={(0, 1): np.nan * GAIN}), "finite"),
        (lambda: Area(networks=[NET, NET], between={(0, 1): 1j * GAIN}), r"abs\(h\) \*\* 2"),
        (lambda: Area(networks=[NET, NET], between={(0, 1): 1e40 * GAIN}), "check the units"),
        (lambda: Area(networks=[NET, NET], sites_m=[(0, 0)]), "each of 2 cells"),
        (lambda: Area(networks=[NET] * 4000), "too large an area"),
        (lambda: AREAS[0].gain(0, -1), "d must be a cell, from 0 to 1"),
        (lambda: AREAS[0].replace(beta_db=-90), "unknown Network field 'beta_db'"),
        (lambda: fdsim.sweep([AREAS[0], NET]), "got Network among others"),
        (lambda: fdsim.sweep({"a": AREAS, "b": [NET]}), "must be a recipe or Areas"),
        (lambda: fdsim.sweep(AREAS, {"TDD": tdd(coordinate)}), "frame of 2 slots"),
        (
            lambda: fdsim.sweep(AREAS, {"mine": lambda area: each_alone(area)[1:]}),
            "'mine'.*drop=0.*each of 2 cells",
        ),
        (lambda: fdsim.schedule(OFFICES, tdd(lambda area: [None] * 3)), "slot=0.*in cell 0"),
        (lambda: fdsim.schedule(OFFICES, lambda cells: each_alone(cells)), "first parameter is named `area`"),
        (lambda: fdsim.schedule(OFFICES, lambda area: each_alone(area, 2)), "exceeds its budget"),
        (lambda: fdsim.schedule(OFFICES, lambda area: area.between[0, 1].fill(0)), "read-only"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


def test_a_list_of_areas_is_swept_over_its_networks_fields_and_the_schemes_parameters():
    schemes, over = {"joint": each_alone, "alone": fdsim.allocate}, {"beta": [0, 3], "share": [1, 0.1]}
    for row in fdsim.sweep(AREAS, schemes, over, metrics=["total"]).frame.itertuples():
        area = AREAS[row.drop].replace(beta=row.beta)
        allocations = each_alone(area, row.share if row.scheme == "joint" else 1)
        assert row.weighted_sum == pytest.approx(area_score(area, allocations) / len(area.networks))


def test_a_joint_scheme_takes_a_single_cell_as_an_area_of_one():
    for cells in (CELL, [CELL.draw(0), CELL.draw(1)]):
        runs = fdsim.sweep(cells, {"joint": each_alone, "alone": fdsim.allocate}, drops=2, metrics=["jain"])
        assert runs.by_drop("jain")["joint"].equals(runs.by_drop("jain")["alone"])


@pytest.mark.parametrize("traffic", [None, Traffic(3, 1, file_kb=0.5)])
def test_behind_thick_walls_a_joint_scheme_gets_just_the_weights_of_a_single_cell(traffic):
    options = {"slots": 30, "traffic": traffic, "min_rate": {"uplink": 5}, "warm_up": 6}
    frames = {"joint": [each_alone, *tdd(each_alone)], "alone": [fdsim.allocate, *tdd(fdsim.allocate)]}
    runs = fdsim.schedule(OFFICES.replace(wall_loss_db=np.inf), frames, **options)
    np.testing.assert_allclose(runs["joint"].frame, runs["alone"].frame, atol=1e-9)
    assert runs["joint"].frame.uplink.sum() > 0


def test_it_sees_the_true_noise_and_is_scored_on_the_true_interference():
    seen = []

    def watched(area):
        seen.append((area, coordinate(area)))
        return seen[-1][1]

    frame = fdsim.schedule(OFFICES, watched, slots=3, seed=2).frame
    (area, allocations), drawn = seen[2], OFFICES.draw(2, 0, 2)
    assert np.array_equal(area.networks[1].ue_noise, drawn.networks[1].ue_noise)
    assert len(set(area.networks[0].dl_weight)) == 3
    rates = map(fdsim.evaluate, drawn.interfered(allocations), allocations)
    assert np.array_equal(frame.query("slot == 2").uplink, np.concatenate([one.uplink for one in rates]))


def test_a_frame_may_mix_joint_and_single_cell_schemes_and_keeps_each_slot_to_one_direction():
    frame = fdsim.schedule(OFFICES, tdd(partial(each_alone, share=0.5), uplink_scheme=fdsim.allocate), 4).frame
    assert (frame.groupby("slot")[["downlink", "uplink"]].sum() > 0).to_numpy().tolist() == [[1, 0], [0, 1]] * 2


def test_coordination_shortens_delays_and_keeps_a_guarantee():
    schemes = {"together": coordinate, "alone": fdsim.allocate}
    loaded = fdsim.schedule(OFFICES, schemes, 150, traffic=Traffic(1.5, 1.5, file_kb=1))
    delay_ms = {name: run.by_drop().delay_ms[0] for name, run in loaded.items()}
    assert delay_ms["together"] < delay_ms["alone"]
    least = fdsim.schedule(OFFICES, coordinate, 150).mean_rates().downlink.min()
    assert fdsim.schedule(OFFICES, coordinate, 150, min_rate={"downlink": 1.1 * least}).missed.empty


@pytest.mark.parametrize(
    "drops", [AREAS, Simulation(OFFICES.replace(attach="strongest"), 4)], ids=["areas", "slots"]
)
@pytest.mark.slow
def test_workers_and_a_resumed_store_give_the_same_numbers(drops, tmp_path):
    schemes = {"together": coordinate, "mine": each_alone}
    run = partial(fdsim.sweep, drops, schemes, {"share": [1, 0.5]}, metrics=["total"])
    run(drops=2, store=tmp_path)
    assert run(drops=4, jobs=2, store=tmp_path).frame.equals(run(drops=4, jobs=1).frame)
    assert fdsim.load_results(tmp_path).frame.equals(run(drops=4, jobs=1).frame)


def test_a_store_refuses_other_gains_between_cells_and_another_scenario_at_one_site(tmp_path):
    fdsim.sweep(AREAS, store=tmp_path / "areas")
    louder = Area(networks=AREAS[3].networks, between={(0, 1): 2 * AREAS[3].between[0, 1]})
    with pytest.raises(ValueError, match=r"differs: networks\[3\]"):
        fdsim.sweep([*AREAS[:3], louder], store=tmp_path / "areas")
    fdsim.sweep(OFFICES, drops=1, store=tmp_path / "sites")
    with pytest.raises(ValueError, match=r"differs: scenario$"):
        fdsim.sweep(OFFICES.replace(scenario=[CELL] * 3), drops=1, store=tmp_path / "sites")
