"""Files whose unit or layout is in doubt are read right, or say what to change."""

import json
import math
import re
import zipfile
from pathlib import Path

import pytest
import rwsn

FILES = Path(__file__).parent / "inputs" / "doubtful"


def span_m(positions):
    """Horizontally, from the first node to the last."""
    first, *_, last = positions.select("x_m", "y_m").rows()
    return math.dist(first, last)


def first_advice(message):
    return json.loads(re.search(r"columns = (\[.*?\])", str(message))[1])


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "nodes").write_text(text, encoding="utf-8")
        return rwsn.read_positions(tmp_path / "nodes", **options)

    return write_and_read


def collection(*points, crs=None, **properties):
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "Point", "coordinates": point},
        }
        for point in points
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", **named, "features": features}


@pytest.mark.parametrize("name", ["layers.kmz", "four_numbers.kml"])
def test_read_without_a_word(name):
    assert span_m(rwsn.read_positions(FILES / name)) == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("feet_beside_degrees.csv", "3.28 times as large.*the degrees were used"),
        ("some_altitudes_missing.geojson", "altitudes were left out"),
        ("zero_for_no_altitude.geojson", "altitudes were left out"),
    ],
)
def test_read_right_with_a_warning(name, words):
    with pytest.warns(rwsn.ResultWarning, match=words):
        positions = rwsn.read_positions(FILES / name)
    assert span_m(positions) == pytest.approx(5, abs=0.01)
    assert positions["z_m"].to_list() == [0, 0, 0]


def test_x_and_y_stay_where_the_degrees_agree_or_say_little(read):
    rows = ["0,0,40.8,-73.9", "3,0,40.8,-73.89996445", "3,4,40.80003602,-73.89996445"]
    assert read("\n".join(["x,y,lat,lon", *rows]))["x_m"].to_list() == [0, 3, 3]
    assert span_m(read("x,y,lat,lon\n0,0,40.8,-73.9\n3,4,40.8,-73.9\n")) == 5
    noisy = [*rows[:2], "3,4,40.7999,-73.9003"]
    with pytest.warns(rwsn.ResultWarning, match="check both; x and y were used"):
        assert span_m(read("\n".join(["x,y,lat,lon", *noisy]))) == 5


def test_heights_from_the_ground_may_be_zero(read):
    assert read("lat,lon,height\n40.8,-73.9,0\n40.8,-73.8,40\n")["z_m"].to_list() == [0, 40]


def test_a_grid_of_unknown_unit_names_what_to_set_or_save():
    with pytest.warns(rwsn.ResultWarning, match=r"Web Mercator\), save it in degrees"):
        rwsn.read_positions(FILES / "web_mercator_xy.csv")
    with pytest.warns(rwsn.ResultWarning, match="the same with x_ft and y_ft") as caught:
        rwsn.read_positions(FILES / "state_plane_feet.geojson")
    in_feet = [name.replace("_m", "_ft") for name in first_advice(caught[0].message)]
    positions = rwsn.read_positions(FILES / "state_plane_feet.geojson", columns=in_feet)
    assert span_m(positions) == pytest.approx(5, abs=0.01)


def test_the_advice_for_degrees_reads_them():
    with pytest.warns(rwsn.ResultWarning, match="may be degrees") as caught:
        rwsn.read_positions(FILES / "wkt_town.csv")
    positions = rwsn.read_positions(FILES / "wkt_town.csv", columns=first_advice(caught[0].message))
    assert span_m(positions) == pytest.approx(13_000, rel=0.001)


@pytest.mark.parametrize("stray", ["0,0", "-999,-999"])
def test_a_stray_row_does_not_hide_degrees(read, stray):
    text = (FILES / "degrees_with_one_unset_row.csv").read_text(encoding="utf-8")
    with pytest.warns(rwsn.ResultWarning, match=r'nearly all nodes.*\["lon", "lat", "id"\]'):
        read(text.replace("0,0", stray))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("far_placemark.kml", "placemark 2.*put its id under skip"),
        ("pair_in_one_cell.csv", "line 2, column 2.*a column of its own"),
        ("nested_location.json", "record 1, column 2.*a column of its own"),
        ("location_list.json", "record 1, column 2.*a column of its own"),
        ("script_variable.geojson", "is a script"),
    ],
)
def test_errors_offer_no_columns_that_do_not_fit(name, words):
    with pytest.raises(rwsn.InputError, match=words) as caught:
        rwsn.read_positions(FILES / name)
    assert "columns =" not in str(caught.value)


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_skip_applies_before_the_limit(shop, order, tmp_path):
    rows = ["mast,41.7,-93.5", "office,41.9,-87.7", "bed,41.70004502,-93.5"]
    lines = ["id,lat,lon", *(rows[index] for index in order)]
    (tmp_path / "nodes.csv").write_text("\n".join(lines), encoding="utf-8")
    site = rwsn.Deployment(
        **shop
        | {
            "nodes": {"file": tmp_path / "nodes.csv", "skip": ["office"]},
            "station": {"latitude_deg": 41.7, "longitude_deg": -93.5, "eirp_w": 3},
        }
    )
    assert site.links["distance_m"].to_list() == pytest.approx([0, 5], abs=0.01)


def test_a_curves_advice_passes_over_its_frequency(shop):
    harvester = {"file": FILES / "curve_advice.csv"}
    with pytest.raises(rwsn.InputError) as caught:
        rwsn.Deployment(**shop | {"harvester": harvester})
    read, typed = (
        rwsn.Deployment(**shop | {"harvester": keys}).links["harvested_power_w"].to_list()
        for keys in (
            harvester | {"columns": first_advice(caught.value)},
            {"table": [[-10, 0.125], [-5, 0.38], [0, 0.52]]},
        )
    )
    assert read == pytest.approx(typed)


@pytest.mark.parametrize(
    ("crs", "origin"), [("LOCAL_CS", 0), ("EPSG:32662", 463_000), ("EPSG:32664", 463_000)]
)
def test_an_unknown_system_is_metres_with_a_warning(read, crs, origin):
    with pytest.warns(rwsn.ResultWarning, match="unit is not known"):
        assert span_m(read(collection([origin, 10], [origin + 3, 14], crs=crs))) == 5


def test_what_is_no_point_is_left_out(read):
    with pytest.raises(rwsn.InputError, match="no points, only: LineString"):
        read({"type": "LineString", "coordinates": [[8.5, 47.3], [8.6, 47.3]]})
    with pytest.warns(rwsn.ResultWarning, match="left out: empty Point"):
        assert len(read(collection([8.5, 47.3], []))) == 1


def test_a_styles_weight_is_warned_of(read):
    styled = collection([8.5, 47.3], color="red", weight=3)
    with pytest.warns(rwsn.ResultWarning, match="a line's width") as caught:
        read(styled)
    assert read(styled, columns=first_advice(caught[0].message))["weight"].to_list() == [3]


def test_layers_that_link_each_other_are_read_once(tmp_path):
    point = "<Placemark><Point><coordinates>8.5,47.3</coordinates></Point></Placemark>"
    with zipfile.ZipFile(tmp_path / "map.kmz", "w") as archive:
        for name, other in ("ab", "ba"):
            link = f"<NetworkLink><Link><href>{other}.kml</href></Link></NetworkLink>"
            archive.writestr(f"{name}.kml", f"<kml><Document>{point}{link}</Document></kml>")
    with pytest.warns(rwsn.ResultWarning, match=r"left out: NetworkLink \(1\)"):
        assert len(rwsn.read_positions(tmp_path / "map.kmz")) == 2
