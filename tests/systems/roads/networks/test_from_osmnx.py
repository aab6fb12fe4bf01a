"""Graphs that OSMnx makes of an invented extract. Their twin is our reading of the extract."""

import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import pytest

import withstand
from withstand.core.notes import Notes
from withstand.study.python_inputs import PythonInputs

NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (2, 1), 6: (0, 1), 7: (4, 0), 8: (1, -1)}
WAYS = {
    10: ([1, 2], "highway=primary lanes=4 maxspeed=80"),
    11: ([2, 3], "highway=primary lanes=4 maxspeed=80 name=Mill"),
    12: ([3, 5], "highway=secondary oneway=yes lanes=2 maxspeed=50"),
    13: ([1, 6, 5], "highway=tertiary oneway=-1 lanes=1 maxspeed=30"),
    14: ([4, 3], "highway=primary lanes=3 lanes:forward=2 lanes:backward=1 maxspeed=60"),
    15: ([3, 7], "highway=footway"),
    16: ([1, 8, 3], "highway=residential lanes=2 maxspeed=20"),
}


@pytest.fixture
def extract(tmp_path, monkeypatch):
    tags = [*ox.settings.useful_tags_way, "lanes:forward", "lanes:backward"]
    monkeypatch.setattr(ox.settings, "useful_tags_way", tags)

    def write(changed=()):
        text = "".join(
            f'<node id="{node}" lon="{9 + x / 200}" lat="{47 + y / 200}"/>'
            for node, (x, y) in NODES.items()
        )
        for way, (nodes, tags) in (WAYS | dict(changed)).items():
            text += f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
            pairs = (tag.split("=") for tag in tags.split())
            text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs) + "</way>"
        (tmp_path / "roads.osm").write_text(f'<osm version="0.6">{text}</osm>')
        return tmp_path / "roads.osm"

    return write


def capacities(network):
    """Return the capacity of each direction that can be driven, by its two nodes."""
    links = withstand.load_network(network).links
    back = links[~links["one_way"]]
    return sorted(
        [
            *zip(links["from"], links["to"], links["capacity"], strict=True),
            *zip(back["to"], back["from"], back["reverse_capacity"], strict=True),
        ]
    )


def warnings_of(network):
    return " ".join(withstand.load_network(network).notes.query("kind == 'warning'")["text"])


FORMS = {
    "simplified": ox.graph_from_xml,
    "unsimplified": lambda file: ox.graph_from_xml(file, simplify=False),
    "projected": lambda file: ox.project_graph(ox.graph_from_xml(file)),
    "undirected": lambda file: ox.convert.to_undirected(ox.graph_from_xml(file)),
    "edges": lambda file: ox.graph_to_gdfs(ox.graph_from_xml(file), nodes=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_traffic_takes_as_long_as_on_the_extract(extract, form):
    ends = [(1, 4, 5000), (4, 1, 900), (3, 1, 4000), (1, 3, 300)]
    trips = pd.DataFrame(ends, columns=["origin", "destination", "trips"])
    graph = FORMS[form](file := extract())
    twin = withstand.assign(file, trips)
    assert withstand.assign(graph, trips).total_time == pytest.approx(twin.total_time, rel=1e-3)
    network = withstand.load_network(graph)
    km = withstand.load_network(file).links["length_km"].sum()
    assert network.links["length_km"].sum() == pytest.approx(km, rel=1e-3)  # each road once
    assert warnings_of(graph) == ""


def test_each_direction_has_its_own_lanes_and_a_one_way_road_has_no_way_back(extract):
    by_ends = {(u, v): capacity for u, v, capacity in capacities(ox.graph_from_xml(extract()))}
    assert by_ends["4", "3"] == 2 * by_ends["3", "4"]
    assert {("3", "1"), ("1", "3")} <= by_ends.keys()
    graph = ox.graph_from_xml(extract(), simplify=False)
    driven = {(u, v) for u, v, _ in capacities(graph)}
    assert driven == {(str(u), str(v)) for u, v in graph.edges() if 7 not in (u, v)}
    assert ("5", "6") in driven
    assert ("6", "5") not in driven


def test_a_direction_that_was_removed_from_the_graph_cannot_be_driven(extract):
    graph = ox.graph_from_xml(extract(), simplify=False)
    whole = capacities(graph)
    graph.remove_edge(2, 1)
    assert capacities(graph) == [arc for arc in whole if arc[:2] != ("2", "1")]
    assert "1 two-way edge with no edge back (1-2-0)" in warnings_of(graph)


def test_merged_tags_are_averaged_and_hash_alike_in_any_order(extract):
    file = extract({11: ([2, 3], "highway=secondary lanes=2 maxspeed=40")})
    graph = ox.graph_from_xml(file)
    links = withstand.load_network(graph).links
    assert links.loc[links["class"] == "primary", "speed_kph"].tolist() == [60, 60]

    first = PythonInputs().plain({"network": graph}, Notes())
    for *_, data in graph.edges(data=True):
        data.update({name: value[::-1] for name, value in data.items() if type(value) is list})
    assert PythonInputs().plain({"network": graph}, Notes()) == first


def test_a_bridge_that_is_merged_with_road_is_warned_of(extract):
    file = extract({11: ([2, 3], "highway=primary bridge=yes")})
    assert "may join a bridge with road on the ground" in warnings_of(ox.graph_from_xml(file))
    whole = ox.graph_from_xml(file, simplify=False)
    assert warnings_of(ox.simplify_graph(whole, edge_attrs_differ=["osmid"])) == ""


def test_a_road_that_is_merged_with_a_path_is_left_out_with_a_warning(extract):
    graph = ox.graph_from_xml(extract({15: ([4, 7], "highway=steps")}))
    assert "may join a road with a path" in warnings_of(graph)
    assert "7" not in {u for u, _, _ in capacities(graph)}


def test_a_study_closes_a_two_way_road_both_ways_by_either_edge(extract, shop):
    trips = pd.DataFrame({"origin": [1, 4], "destination": [4, 1], "trips": [10, 1]})
    for edge in ("3-4-0", "4-3-0"):
        changes = {"system.network": ox.graph_from_xml(extract()), "system.demand": trips}
        changes["objects"] = pd.DataFrame({"id": ["ford"], "link": [edge]})
        results = withstand.run(withstand.load_study(shop.study(), set=changes))
        assert results.simulations["missed_trips"].tolist() == [11 * 10 * 10]


def test_any_graph_with_coordinates_will_do():
    graph = nx.DiGraph([("a", "b", {"capacity": np.int64(7)})], crs="EPSG:2056")
    with pytest.raises(withstand.StudyError, match="network: its node a has no coordinates"):
        withstand.load_network(graph)
    for node, x in (("a", 2_600_000), ("b", 2_601_000)):
        graph.add_node(node, x=x, y=1_200_000)
    assert capacities(graph) == [("a", "b", 7)]
    assert capacities(nx.Graph(graph)) == [("a", "b", 7), ("b", "a", 7)]
    with pytest.raises(withstand.StudyError, match="can only be the `network`"):
        withstand.assign(graph, graph)
    with pytest.raises(withstand.StudyError, match="no edges"):
        withstand.load_network(nx.MultiDiGraph())


def test_a_bridge_that_is_merged_with_road_withholds_a_pass(extract, shop):
    graph = ox.graph_from_xml(extract({11: ([2, 3], "highway=primary bridge=yes")}))
    changes = {
        "system.network": graph,
        "system.demand": pd.DataFrame({"origin": [1], "destination": [4], "trips": [10]}),
        "objects": pd.DataFrame({"id": ["ford"], "link": ["3-4-0"]}),
        "stress_tests.test.criteria": {
            "cost": {"limits": {"traffic_cost": 5e4}, "probability": 0.9}
        },
    }
    summary = withstand.run(withstand.load_study(shop.study(), set=changes)).summary
    assert summary["verdict"] == "undecided"
    assert [doubt["reason"] for doubt in summary["withheld"]] == ["bridge_merged_with_road"]
    changes["accepted"] = {"bridge_merged_with_road": "It lies above any flood."}
    assert withstand.run(withstand.load_study(shop.study(), set=changes)).verdict == "pass"


def test_a_graph_that_has_lost_its_directions_or_is_in_two_tables_is_refused(extract):
    graph = ox.graph_from_xml(extract(), simplify=False)
    with pytest.raises(withstand.StudyError, match="has no direction"):
        withstand.load_network(graph.to_undirected())
    with pytest.raises(withstand.StudyError, match="expected the edges alone"):
        withstand.load_network(ox.graph_to_gdfs(graph))
