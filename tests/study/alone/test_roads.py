"""A network and an equilibrium alone, on two roads between two nodes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import withstand

A, B, BEND = (2_600_000, 1_200_000), (2_606_000, 1_200_000), (2_603_000, 1_204_000)
ROADS = gpd.GeoDataFrame(
    {"id": ["=short", "long"], "speed_kph": 60, "capacity": [1000, 500], "oneway": [0, -1]},
    geometry=[shapely.LineString([A, B]), shapely.LineString([B, BEND, A])],
    crs=2056,
)


def trips(count):
    return pd.DataFrame({"origin": ["n1"], "destination": ["n2"], "trips": [count]})


def test_links_run_from_their_first_node_in_the_direction_of_travel():
    network = withstand.load_network(ROADS)
    nodes, links = network.nodes.set_index("id").geometry, network.links
    assert links.crs == nodes.crs == ROADS.crs
    assert links[["from", "to", "one_way"]].to_numpy().tolist() == [
        ["n1", "n2", False],
        ["n1", "n2", True],
    ]
    assert list(shapely.get_point(links.geometry, 0)) == [nodes["n1"]] * 2
    assert links["free_flow_time"].tolist() == pytest.approx([6, 10], rel=1e-4)
    assert links["reverse_capacity"].tolist() == pytest.approx([1000, np.nan], nan_ok=True)
    assert "has no column that marks bridges" in " ".join(network.notes["text"])
    assert repr(network) == "<RoadNetwork of 2 nodes and 2 links>"


def test_both_routes_take_as_long_at_equilibrium():
    # With 500 on the long road it takes 10 * 1.15 minutes, and the BPR function gives the rest.
    on_short = 1000 * ((11.5 / 6 - 1) / 0.15) ** 0.25
    solved = withstand.assign(ROADS, trips(on_short + 500), gap=1e-12)
    flows = solved.flows
    assert flows["link"].tolist() == ["=short", "=short", "long"]
    assert flows["flow"].tolist() == pytest.approx([on_short, 0, 500], rel=1e-3)
    assert flows["time"].tolist() == pytest.approx([11.5, 6, 11.5], rel=1e-3)
    assert solved.total_time == pytest.approx(11.5 * (on_short + 500), rel=1e-3)
    assert solved.gap <= 1e-12
    assert [line.coords[0] for line in flows.geometry] == [A, B, A]


def test_a_network_without_coordinates_has_no_geometry(tmp_path):
    head = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n"
    (file := tmp_path / "a_net.tntp").write_text(f"{head}1 2 100 1 5 0.15 4 0 0 1 ;\n")
    network = withstand.load_network(file)
    assert network.links.geometry.isna().all()
    assert network.nodes.geometry.isna().all()
    assert network.links["free_flow_time"].tolist() == [pytest.approx(5)]


@pytest.mark.parametrize("options", [{"gap": -1}, {"toll_weight": np.nan}])
def test_a_gap_or_weight_out_of_range_is_refused(options):
    with pytest.raises(withstand.StudyError, match="must be finite numbers, and not negative"):
        withstand.assign(ROADS, trips(1), **options)
