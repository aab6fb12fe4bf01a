"""`withstand assign` against the best known solutions of the Transportation Networks collection."""

import numpy as np
import pandas as pd
import pytest

from studies import command


def assigned(data, name, out, *options):
    files = [next((data / "tntp" / name).glob(f"*_{part}.tntp")) for part in ("net", "trips")]
    run = command("assign", *files, "--out", out, *options)
    assert run.status == 0, run.err
    rows = [line.replace(";", " ").split() for line in files[0].read_text().splitlines()]
    links = np.array([row for row in rows if row and row[0].isdecimal()], dtype=float)
    return pd.read_csv(out), links.T, run.out


@pytest.mark.parametrize(
    ("name", "toll_weight", "distance_weight", "objective", "total_time"),
    [
        ("SiouxFalls", 0, 0, 4_231_335.287107, 7_480_225.345),
        ("Anaheim", 0, 0, 1_286_032.171096, 1_419_913.851),
        ("Chicago-Sketch", 0.02, 0.04, 17_313_018.738748, 18_371_027.720),
    ],
)
def test_the_best_known_objective_is_reached(
    data, tmp_path, name, toll_weight, distance_weight, objective, total_time
):
    options = ("--gap", 1e-10, "--toll-weight", toll_weight, "--distance-weight", distance_weight)
    flows, links, printed = assigned(data, name, tmp_path / "flows.csv", *options)
    tail, head, capacity, length, free, b, power, _, toll, _ = links
    assert list(flows.columns) == ["link", "from", "to", "flow", "time"]
    assert np.array_equal(flows[["from", "to"]].T, [tail, head])
    flow, fixed = flows["flow"], free + toll_weight * toll + distance_weight * length
    integral = flow * (fixed + free * b * (flow / capacity) ** power / (power + 1))
    assert integral.sum() == pytest.approx(objective, rel=1e-11)
    assert flow @ flows["time"] == pytest.approx(total_time, rel=1e-8)
    assert f"Beckmann objective: {objective:.3f}"[:-1] in printed


def test_braess_paradox(data, tmp_path):
    flows, _, _ = assigned(data, "Braess-Example", tmp_path / "flows.csv", "--gap", 1e-10)
    assert list(flows["flow"]) == pytest.approx([4, 2, 2, 2, 4], abs=1e-6)
    assert list(flows["time"]) == pytest.approx([40, 52, 52, 12, 40], abs=1e-6)


def test_a_two_way_link_has_a_row_for_each_direction(shop):
    out = shop.folder / "flows.csv"
    run = command("assign", shop.folder / "network", shop.folder / "demand.csv", "--out", out)
    assert run.status == 0
    assert list(pd.read_csv(out)["time"]) == pytest.approx([6 * (1 + 0.15 / 16), 6])


def test_an_input_is_not_overwritten(shop):
    demand = shop.folder / "demand.csv"
    run = command("assign", shop.folder / "network", demand, "--out", demand)
    assert run.status == 2
    assert demand.read_text().startswith("origin")
