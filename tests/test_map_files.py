import json
import math
import re
import zipfile
from pathlib import Path

import pytest
import rwsn

INPUTS = Path(__file__).parent / "inputs"
UTM = "urn:ogc:def:crs:EPSG::32632"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "map").write_bytes(text if isinstance(text, bytes) else text.encode())
        return rwsn.read_positions(tmp_path / "map", **options)

    return write_and_read


def feature(coordinates, kind="Point", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", **named, "features": features}


def placemark(name, coordinates, mode="clampToGround", data=""):
    return (
        f"<Placemark><name>{name}</name><LookAt><latitude>1</latitude>"
        f"<gx:altitudeMode>relativeToSeaFloor</gx:altitudeMode></LookAt>{data}<Point>"
        f"<altitudeMode>{mode}</altitudeMode><coordinates>\n {coordinates}\n</coordinates></Point>"
        "</Placemark>"
    )


def kml(*placemarks):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2" '
        'xmlns:gx="http://www.google.com/kml/ext/2.2"><Document><name>Site</name>'
        f"<Folder><name>Trees</name>{''.join(placemarks)}</Folder></Document></kml>"
    )


def gpx(content):
    return (
        '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:ogr="http://osgeo.org/gdal">'
        f"<metadata><name>Site</name></metadata>{content}</gpx>"
    )


def assert_alder_and_birch(positions):
    assert positions["id"].to_list() == ["alder", "birch"]
    assert positions.select("x_m", "y_m").row(1) == pytest.approx((0, 11.12), abs=0.005)
    assert positions.select("latitude_deg", "longitude_deg").row(0) == pytest.approx((47.36, 8.51))


@pytest.mark.parametrize("name", ["points.geojson", "points.kml", "points.gpx", "wkt.csv"])
def test_points(name):
    assert_alder_and_birch(rwsn.read_positions(INPUTS / name))


def test_kmz(tmp_path):
    with zipfile.ZipFile(tmp_path / "site.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/pin.png", b"\x89PNG")
        archive.write(INPUTS / "points.kml", "doc.kml")
    assert_alder_and_birch(rwsn.read_positions(tmp_path / "site.kmz"))


ALDER = feature([8.51, 47.36], name="alder")
BIRCH = feature([8.51, 47.3601], name="birch")
RADIUS_M = 6_378_137


def mercator(name, latitude_deg):
    north_m = RADIUS_M * math.asinh(math.tan(math.radians(latitude_deg)))
    return feature([RADIUS_M * math.radians(8.51), north_m], name=name)


@pytest.mark.parametrize(
    "content",
    [
        collection(ALDER, BIRCH, crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
        collection(ALDER | {"id": 0}, BIRCH | {"id": 1}),
        collection(
            feature([8.51, 47.36]) | {"id": "alder"}, feature([8.51, 47.3601]) | {"id": "birch"}
        ),
        collection(
            feature([[8.51, 47.36]], "MultiPoint", id=None, tree_name="alder", X=1, Y=2, lat=3),
            feature([[8.51, 47.3601]], "MultiPoint", id=None, tree_name="birch", X=4, Y=5, lat=6),
        ),
        collection(mercator("alder", 47.36), mercator("birch", 47.3601), crs="EPSG:3857"),
        f"{json.dumps(ALDER)}\n{json.dumps(BIRCH)}\n",
        kml(
            placemark("alder", "8.51, 47.36"),
            f"<Folder>{placemark('<![CDATA[birch]]>', '8.51,47.3601,0')}</Folder>",
        ),
        re.sub(
            "<(/?)(?=[A-Za-z]+[> ])",
            r"<\1k:",
            kml(placemark("alder", "8.51,47.36"), placemark("birch", "8.51,47.3601")),
        ),
        (INPUTS / "points.gpx").read_text(encoding="utf-8").encode("utf-16"),
        "tree,geometry\nalder,POINT (8.51 47.36)\nbirch,POINT (8.51 47.3601)\n",
        "wkt_geom\tname\nPoint (8.51 47.36)\talder\nMultiPoint ((8.51 47.3601))\tbirch\n",
        "Trees\nalder;POINT M (8.51 47.36 7)\nbirch;POINT M (8.51 47.3601 9)\n",
        "name,geom\nalder,SRID=4326;POINT(8.51 47.36)\nbirch,SRID=4326;POINT(8.51 47.3601)\n",
    ],
)
def test_as_mapping_tools_write_them(read, content):
    positions = read(content)
    assert_alder_and_birch(positions)
    assert positions["z_m"].to_list() == [0, 0]


@pytest.mark.parametrize(
    "content",
    [
        collection(feature([8.51, 47.36, 2.5], name="a", z=2.5, ele=2.5, period="5 min")),
        collection(feature([8.51, 47.36, 0], name="a", height=2.5, period_s=300)),
        kml(
            placemark(
                "a",
                "8.51,47.36,2.5",
                "relativeToGround",
                '<ExtendedData><Data name="period_min"><displayName>Every</displayName>'
                "<value>5</value></Data></ExtendedData>",
            )
        ),
        kml(
            placemark(
                "a",
                "8.51,47.36,2.5",
                data='<ExtendedData><SchemaData schemaUrl="#s">'
                '<SimpleData name="period">300</SimpleData></SchemaData></ExtendedData>',
            )
        ),
        gpx(
            '<wpt lat="47.36" lon="8.51"><ele>2.5</ele><name>a</name><link><text>b</text></link>'
            "<extensions><ogr:period>300</ogr:period></extensions></wpt>"
        ),
        'WKT,name,period\n"POINT Z (8.51 47.36 2.5)",a,300\n',
    ],
)
def test_altitudes_and_properties(read, content):
    assert read(content).select("id", "z_m", "period_s").rows() == [("a", 2.5, 300)]


def test_heights_above_the_ground_go_with_points_on_it(read):
    content = kml(
        placemark("a", "8.51,47.36,0"), placemark("b", "8.51,47.36,2", "relativeToGround")
    )
    assert read(content)["z_m"].to_list() == [0, 2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            collection(
                ALDER,
                feature([[1, 2], [3, 4]], "LineString"),
                {"type": "Feature", "geometry": None},
                BIRCH,
            ),
            r"left out: LineString \(1\), no geometry \(1\)",
        ),
        (
            kml(
                placemark("alder", "8.51,47.36"),
                "<Placemark><name>field</name><MultiGeometry><Point><coordinates>8,47</coordinates></Point><Polygon/></MultiGeometry></Placemark>",
                "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>",
                placemark("birch", "8.51,47.3601"),
            ),
            r"left out: Polygon \(1\), NetworkLink \(1\)",
        ),
        (
            (INPUTS / "points.gpx")
            .read_text(encoding="utf-8")
            .replace("</gpx>", '<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>'),
            r"left out: track \(1\)",
        ),
        (
            (INPUTS / "wkt.csv").read_text(encoding="utf-8") + '"LINESTRING (1 2, 3 4)",path\n',
            "left out: LINESTRING",
        ),
        (
            kml(placemark("alder", "8.51,47.36,0"), placemark("birch", "8.51,47.3601,410")),
            "altitudes were left out",
        ),
        (collection(ALDER, feature([8.51, 47.3601, 410], name="birch")), "altitudes were left out"),
    ],
)
def test_what_is_left_out_is_said(read, content, words):
    with pytest.warns(rwsn.ResultWarning, match=words):
        positions = read(content)
    assert_alder_and_birch(positions)
    assert positions["z_m"].to_list() == [0, 0]


def test_points_that_share_a_name_are_numbered(read):
    with pytest.warns(rwsn.ResultWarning, match="not all have their own 'name'"):
        positions = read(kml(*[placemark("Untitled Placemark", "8.51,47.36")] * 2))
    assert positions["id"].to_list() == ["1", "2"]


def test_projected_coordinates(read):
    point = feature([463000.5, 5245000.25], name="a")
    in_metres = [("a", 463000.5, 5245000.25, 0)]
    assert read(collection(point, crs=UTM)).rows() == in_metres
    assert read("WKT,name\nSRID=32632;POINT (463000.5 5245000.25),a\n").rows() == in_metres
    assert read("WKT\nPOINT (1.5 2)\nPOINT (4 6)\n")["x_m"].to_list() == [1.5, 4]
    for crs in ("EPSG:2263", None):
        with pytest.warns(
            rwsn.ResultWarning, match=r'unit is not known.*\["x_m", "y_m", "", "id"\]'
        ):
            assert read(collection(point, crs=crs)).rows() == in_metres
    in_feet = read(collection(point, crs="EPSG:2263"), columns=["x_ft", "y_ft", "", "id"])
    assert in_feet["x_m"][0] == pytest.approx(141122.5524)


def test_wkt_that_may_be_either(read):
    content = "name,WKT\na,POINT (8.51 47.36)\nb,POINT (8.63 47.41)\n"
    with pytest.warns(rwsn.ResultWarning, match=r'may be degrees.*\["lon", "lat", "", "id"\]'):
        read(content)
    assert read(content, columns=["lon", "lat", "", "id"])["y_m"][1] == pytest.approx(5566, abs=1)


def test_a_tables_own_coordinates_come_before_its_wkt(read):
    assert read("WKT,x,y\nPOINT (8.5 47.3),1,2\n").row(0)[1:] == (1, 2, 0)
    assert read("WKT,a,b\nPOINT (8.5 47.3),1,2\n", columns=["", "x", "y"]).row(0)[1:] == (1, 2, 0)


def test_a_declared_code_page(read):
    content = kml(placemark("东门", "8.51,47.36")).replace("UTF-8", "GBK").encode("gbk")
    assert read(content)["id"][0] == "东门"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (collection(), "has no points"),
        (gpx("<trk/>"), r"has no points, only: track \(1\)"),
        (collection(ALDER, feature([8.51])), r"feature 2: a point needs two or three numbers"),
        (
            collection(feature([1.5, 2]), feature([4, 6])),
            r'For metres, set columns = \["x_m", "y_m", ""\]',
        ),
        (collection(feature([47.6, -122.3])), "feature 1.*latitude from -90 to 90"),
        (kml(placemark("a", "8,51,47,36,0")), "placemark 1: a point needs"),
        (gpx('<wpt lat="47.36"/>'), "waypoint 1: a point needs"),
        (gpx('<wpt lat="nan" lon="1"/>'), "waypoint 1"),
        ("WKT\nPOINT (1 2)\nPIONT (3 4)\n", "line 3, column 1.*is not a geometry"),
        (kml(placemark("a", "8,47"))[:-20], "not valid XML"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "declares XML entities"),
        ("<kml>" + "<Folder>" * 1000, "nested too deeply"),
        ('<?xml version="1.0"?><simconf><x>1</x></simconf>', r"is XML \(<simconf>\), but not KML"),
    ],
)
def test_faults_are_named(read, content, words):
    with pytest.raises(rwsn.InputError, match=words):
        read(content)


def test_limits(read, tmp_path):
    with pytest.raises(rwsn.TooLargeError, match="too many cells"):
        read(collection(*(feature([8.51, 47.36], **{f"key{n}": 1}) for n in range(5000))))
    with (
        zipfile.ZipFile(
            tmp_path / "big.kmz", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive,
        archive.open("doc.kml", "w") as part,
    ):
        for _ in range(11):
            part.write(bytes(10_000_000))
    with pytest.raises(rwsn.TooLargeError, match="unpacks to 110 MB"):
        rwsn.read_positions(tmp_path / "big.kmz")
