import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hotgraph.daemon.cli import main
from hotgraph.daemon.reading import ReadOptions, read_network, write_grid

from .test_placing import place


def write_cases(path, positions, head="lat,lon"):
    path.write_text(f"time,{head}\n" + "".join(f"2024-01-01,{position}\n" for position in positions))
    return path


def metres(first, second):
    (lon, lat), (other_lon, other_lat) = np.radians(first), np.radians(second)
    half = (
        np.sin((lat - other_lat) / 2) ** 2
        + np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    )
    return 2 * 6_371_000 * np.arcsin(np.sqrt(half))


@settings(max_examples=20)
@given(st.floats(-80, 80), st.floats(-180, 180), st.integers(0, 99))
@example(-17.0, 179.99, 0)
@example(51.5, 0.0, 0)
def test_cells_cover_the_data_in_one_piece_and_have_their_true_size(tmp_path_factory, lat, lon, seed):
    folder, offsets = (
        tmp_path_factory.getbasetemp(),
        np.random.default_rng(seed).uniform(-0.05, 0.05, (20, 2)),
    )
    positions = [f"{lat + north},{(lon + east + 180) % 360 - 180}" for north, east in offsets]
    write_grid(write_cases(folder / "cases.csv", positions), "2km", folder / "cells.geojson", ReadOptions())
    network = read_network(folder / "cells.geojson")
    assert sum(place(network, positions)) == 20
    assert len(network.graph) < 80 and not network.graph.components().any()
    for shape in network.geometry.values():
        ring = shape["coordinates"][0]
        assert [metres(*ring[i : i + 2]) for i in range(4)] == pytest.approx([2000] * 4, rel=0.01)


def test_projected_positions_get_a_plane_grid(tmp_path):
    positions = ["2600100,1200100", "2601900,1200100", "2601950,1200150"]
    write_grid(
        write_cases(tmp_path / "c.csv", positions, "x,y"), "1km", tmp_path / "g.geojson", ReadOptions()
    )
    assert place(read_network(tmp_path / "g.geojson"), positions, "x,y") == [1, 2]


@pytest.mark.parametrize(
    ("positions", "cell", "message"),
    [
        (["46,7"], "2", "m, km, ft or mi"),
        (["46,7"], "2 parsecs", "as in 500m or 2km"),
        (["46,7", "47,9"], "10m", "use 500m or more"),
        (["120,30"], "1km", "swapped"),
        (["1200000,2600000"], "1km", "projected"),
        (["0,0", ","], "1km", "no row has a position"),
    ],
)
def test_what_cannot_make_a_grid_is_named(tmp_path, capsys, positions, cell, message):
    data, output = write_cases(tmp_path / "cases.csv", positions), tmp_path / "cells.geojson"
    assert main(["grid", str(data), "--cell", cell, "--output", str(output)]) != 0
    assert message in capsys.readouterr().err
    assert not output.exists()
