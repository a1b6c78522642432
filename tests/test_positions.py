import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import rwsn

INPUTS = Path(__file__).parent / "inputs"
NODES = [("007", 1.5, -2.25), ("b 2", 30.0, 4.0), ("=1+1", 0.125, 1234.5)]
PLAIN = "id,x,y\n007,1.5,-2.25\nb 2,30,4\n=1+1,0.125,1234.5\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="nodes.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return rwsn.read_positions(tmp_path / name, **options)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        SEMICOLONS,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "\t\t"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\r\n,,,,\r\n"),
        PLAIN.removeprefix("id,x,y\n"),
        "sep=;\n" + SEMICOLONS.replace("1234,5", "1.234,5").replace("-", "−"),
        "Site survey, March 2024\n\n" + PLAIN,
        "# surveyed by hand\n# " + PLAIN + "# 9,1,1\n",
        PLAIN.replace("id,x,y", "Node ID,X-Position [m],PosY (metres)"),
        PLAIN.replace("id,x,y", "Messpunkt,Easting,Northing\n,m,m"),
        PLAIN + "id,x,y\n",
        *(SEMICOLONS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Übersicht März\n" + SEMICOLONS).encode("cp1252"),
        'y_cm,note,x (km),NAME\n-225,"a, b\nc",0.0015,007\n400,,0.03,b 2\n123450,7,1.25e-4,=1+1\n',
        'id,x,y\n007,"1,5","-2,25"\nb 2,30 m,4\n=1+1,"0,125","1 234,5"\n',
        "node id   room      x (m)   y (m)\n-------   ----      -----   -----\n007       big "
        "hall  1.5     -2.25\nb 2                 30      4\n=1+1      cellar    0.125   "
        "1234.5\n",
        'id x (m) y (m)\n007 1,5 -2,25\n"b 2" 30 4\n=1+1 0,125 1234,5\n',
        json.dumps([{"Y": y, "id": name, "x": x, "tags": [1]} for name, x, y in NODES]),
        json.dumps(
            {
                "site": "a",
                "nodes": [{"name": name, "x_m": str(x), "y_m": y} for name, x, y in NODES],
            }
        ),
        "\n".join(json.dumps({"id": name, "x": x, "y": y}) for name, x, y in NODES),
    ],
)
def test_one_site_saved_in_many_ways(read, content):
    positions = read(content)
    assert positions.columns == ["id", "x_m", "y_m", "z_m"]
    assert positions["id"].to_list() == [name for name, *_ in NODES]
    assert positions.select("x_m", "y_m", "z_m").to_numpy() == pytest.approx(
        np.array([(x, y, 0) for _, x, y in NODES])
    )


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("2.5\t3\n4  5\n", ("1", 2.5, 3, 0)),
        ("1,5 2,5\n3,5 4\n", ("1", 1.5, 2.5, 0)),
        ("1.5 2 3\n4 5 6\n", ("1", 1.5, 2, 3)),
        ("0 9 3\n1 5 6\n2 7 1\n3 2 2\n", ("0", 9, 3, 0)),
        ("007 9 3\n012 5 6\n", ("007", 9, 3, 0)),
        ("My site\na 1 2 3\nb 4 5 6\n", ("a", 1, 2, 3)),
        ("[[1.5, 2], [3, 4]]", ("1", 1.5, 2, 0)),
        (",x,y\n0,1.125,2.250\n1,3,4\n", ("1", 1.125, 2.25, 0)),
        ("x;y\n1,125;2,250\n", ("1", 1.125, 2.25, 0)),
        ("#\tY (cm)\tX (cm)\n5\t100\t200\n", ("5", 2, 1, 0)),
        ("# id y x\n--------\n5 1 2\n", ("5", 2, 1, 0)),
        ("# x y coordinates\n1 9 3\n2 5 6\n3 7 1\n4 2 2\n", ("1", 9, 3, 0)),
        ("Positions, x and y in metres\nid x y\na 1 2\n", ("a", 1, 2, 0)),
        ("Node No x y hops\n7 2.5 3.5 60\n", ("7", 2.5, 3.5, 0)),
        ("Block,Tree ID,x,y,Height AGL (m)\nA,t1,1,2,3\nA,t2,4,5,6\n", ("t1", 1, 2, 3)),
        ("2\n1.5 2\n4 6\n", ("1", 1.5, 2, 0)),
        ("name,ground truth X (cm),ground truth Y (cm)\na,100,200\n", ("a", 1, 2, 0)),
        ("sim_pos_x_m,sim_pos_y_m\n1,2\n", ("1", 1, 2, 0)),
        ("simX,simY\ncm,cm\n100,200\n", ("1", 1, 2, 0)),
        ("x,y,unit\n100,200,cm\n", ("1", 1, 2, 0)),
    ],
)
def test_clear_evidence_decides(read, content, first):
    assert read(content).row(0) == first


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("3 10 20\n8 30 40\n5 1 2\n", "line 1: without a header.*set columns"),
        ("true_x,true_y,est_x,est_y\n1.5,2,3,4\n", "found no columns"),
        ('[{"at": {"x": 1, "y": 2}}]', "no row that holds two numbers"),
        ("a,b,c\n1.5,2,3\n", "line 1: found no columns"),
        ("x\ty\n1,234\t5\n", r"line 2, column 1 \(x\): '1,234' could have .* set decimal"),
        ("id,x,y\n\na,1,two\n", r"nodes.txt, line 3, column 3 \(y\): 'two' is not a number"),
        ("id,x,y\na,1,nan\n", "'nan' is not a number"),
        ("id,x,y\na,1\n", r"line 2, column 3 \(y\): the cell is empty"),
        ("a,1,2x\nb,3,4\nc,5,6\n", "line 1, column 3"),
        ("id,x,y\na,1,5,2,5\n", "line 2, column 4: more cells.*decimal comma"),
        ("id,x,y\na,1,2\na,3,4\n", "line 3.*already the id in line 2"),
        ("id,x,y,X\na,1,2,3\n", "both look like x_m"),
        ("x (px),y (px)\n1,2\n", "unknown unit 'px'"),
        ("x,y,gain_db\n1,2,40\n", "a loss is negative"),
        ("lat,lon\n95,2\n", "latitude from -90 to 90"),
        ("lat,lon\n45,10\n10,45\n", "line 3.*km from the first"),
        ('x,y,note\n1,2,"open\n3,4,a\n5,6,b\n', "line 2: a quotation mark"),
        ("x,y\n", "no nodes"),
        ("2.2 5.2\n1.9,6.7\n4.9,5.6\n", "line 1, column 1"),
        ("Name,x,y\na,2,1\nb,6,3\nTotal,8,4\n", "line 4.*looks like a sum"),
        ("Tree tag x y period\n1 2.5 3.5 60\n", "4 cells under 5 headings"),
        ("", "empty"),
        ('[{"x": 1, "y": }]', "line 1, column 16: not valid JSON"),
        (b"PK\x03\x04 broken", "not a readable xlsx or KMZ"),
        (b"\x89PNG\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_doubt_and_faults_are_named(read, content, words):
    with pytest.raises(rwsn.InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n44.8219,10.8153\n44.8231,10.8163\n", "may be degrees"),
        ("x,y\n-122.3,47.6\n-121.4,47.1\n", r'may be degrees.*\["lon", "lat"\]'),
        ("px_x,px_y\n10,20\n", "'px_x' was read as x in metres"),
        ("Plot,x,y\n1.1,1,2\n1.2,3,4\n", "numbered by row"),
        ("x (ft),y\n1,2\n", "read as metres"),
        ("All coordinates in feet\nx,y\n1,2\n", "speaks of feet"),
        ("# units: mm\nx,y\n1,2\n", "speaks of mm"),
        ("lat,NS,lon\n33,S,70\n", "negative degrees"),
        ("x,y,height over sea\n1,2,3\n", "call it z_m"),
    ],
)
def test_what_was_assumed_is_said(read, content, words):
    with pytest.warns(rwsn.ResultWarning, match=words):
        read(content)


def offered(message):
    """The values of `columns` that a message suggests."""
    return [json.loads(text) for text in re.findall(r"columns = (\[.*?\])", str(message))]


def first_to_last_m(positions):
    return np.hypot(*np.diff(positions.select("x_m", "y_m").to_numpy()[[0, -1]], axis=0)[0])


@pytest.mark.parametrize("name", ["degrees_as_xy.csv", "degrees_no_header.csv"])
def test_degrees_without_a_unit_are_warned_of(name):
    with pytest.warns(rwsn.ResultWarning, match="may be degrees") as caught:
        rwsn.read_positions(INPUTS / name)
    degrees, metres = offered(caught[0].message)
    assert first_to_last_m(rwsn.read_positions(INPUTS / name, columns=degrees)) == pytest.approx(
        10_451, abs=2
    )
    assert first_to_last_m(rwsn.read_positions(INPUTS / name, columns=metres)) == pytest.approx(
        0.0985, abs=1e-4
    )


def test_a_bench_layout_loads(read):
    with pytest.warns(rwsn.ResultWarning, match="may be degrees"):
        assert read("x,y\n0.01,0.02\n0.05,0.07\n")["x_m"].to_list() == [0.01, 0.05]
    for content in ("x_m,y_m\n0.01,0\n0.05,0\n", "x,y\n1 cm,0 cm\n5 cm,0 cm\n"):
        assert read(content)["x_m"].to_list() == [0.01, 0.05]


def test_unknown_headings_may_be_degrees():
    path = INPUTS / "degrees_unknown_headings.csv"
    with pytest.raises(rwsn.InputError) as caught:
        rwsn.read_positions(path)
    metres, degrees = offered(caught.value)
    assert (metres, degrees) == (["id", "x", "y"], ["id", "lat", "lon"])
    assert first_to_last_m(rwsn.read_positions(path, columns=degrees)) == pytest.approx(
        14_834, abs=1
    )
    with pytest.warns(rwsn.ResultWarning, match="may be degrees") as warned:
        rwsn.read_positions(path, columns=metres)
    assert offered(warned[0].message)[0] == degrees


@pytest.mark.parametrize(
    ("name", "assumed", "right", "second"),
    [
        ("cooja_static.dat", ["id", "x", "y", "z"], ["id", "", "x", "y"], ("1", 12.5, 8, 0)),
        (
            "pnezd_counted.csv",
            ["id", "x", "y", "z", ""],
            ["id", "y", "x", "z", ""],
            ("2", 2001, 5022.75, 101.45),
        ),
    ],
)
def test_an_assumed_order_is_said(name, assumed, right, second):
    with pytest.warns(rwsn.ResultWarning, match="has no header") as caught:
        rwsn.read_positions(INPUTS / name)
    assert offered(caught[0].message) == [assumed]
    assert rwsn.read_positions(INPUTS / name, columns=right).row(1) == second


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("extra_columns.csv", ["id", "x", "y", "", ""]),
        ("extra_columns.txt", ["x", "y", "", ""]),
        ("pnezd_gap.csv", ["id", "x", "y", "z", ""]),
    ],
)
def test_suggested_columns_fit_the_file(name, columns):
    with pytest.raises(rwsn.InputError, match='"" skips a column') as caught:
        rwsn.read_positions(INPUTS / name)
    assert offered(caught.value) == [columns]
    assert len(rwsn.read_positions(INPUTS / name, columns=columns)) == len(
        (INPUTS / name).read_text(encoding="utf-8").splitlines()
    )
    with pytest.raises(rwsn.InputError, match='"" skips one') as caught:
        rwsn.read_positions(INPUTS / name, columns=columns[:-1])
    assert offered(caught.value) == [columns]


def test_a_count_above_the_rows():
    with pytest.warns(rwsn.ResultWarning, match=r"line 1: 3 looks like a count.* there are 4"):
        assert rwsn.read_positions(INPUTS / "count_line.txt")["x_m"].to_list() == [
            10.5,
            2.25,
            7,
            12.5,
        ]


def test_headings_with_a_prefix(read):
    assert rwsn.read_positions(INPUTS / "prefixed_headings.csv").rows() == [
        ("a", 1.5, 2.5, 0),
        ("b", 4.5, 6.5, 0),
    ]
    assert read("site_lat,site_lon\n45,10\n")["latitude_deg"][0] == 45


def test_a_second_column_for_one_value_is_said(read):
    with pytest.warns(rwsn.ResultWarning, match="'elevation' was left out; z_m was read from 'z'"):
        assert rwsn.read_positions(INPUTS / "z_and_elevation.csv")["z_m"].to_list() == [1.5, 1.5]
    with pytest.warns(rwsn.ResultWarning, match="'easting' was left out"):
        read("x,y,easting\n1,2,500100\n")
    assert read("x,y,z,elevation\n1,2,3,3\n")["z_m"][0] == 3


def test_a_column_with_gaps_does_not_name_the_nodes(read):
    assert rwsn.read_positions(INPUTS / "missing_mac.json")["id"].to_list() == [
        "a.lab",
        "b.lab",
        "c.lab",
    ]
    with pytest.warns(rwsn.ResultWarning, match="not all have their own 'mac'"):
        assert read("x,y,mac\n1,2,aa\n4,6,\n")["id"].to_list() == ["1", "2"]
    with pytest.raises(rwsn.InputError, match=r"line 3, column 3 \(id\): the cell is empty"):
        read("x,y,id\n1,2,aa\n4,6,\n")


@pytest.mark.parametrize("options", [{}, {"columns": ["id", "x", "y"]}])
@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("toy4.tsp", None, "TSPLIB"),
        ("nodes.yaml", None, "YAML"),
        ("ns2.tcl", None, "ns-2"),
        ("plan.dxf", b"  0\r\nSECTION\r\n  2\r\nENTITIES\r\n", "DXF"),
        ("trees.shp", b"\0\0\x27\x0a\0\0", "shapefile"),
        ("trees.xls", b"\xd0\xcf\x11\xe0", "old or a protected Excel"),
        ("trees.xls", b"<html><table>", "HTML"),
        ("trees.ini", b"[a]\nx=1\ny=2\n", "no row that holds two numbers"),
    ],
)
def test_other_formats_are_named(read, name, content, words, options):
    with pytest.raises(rwsn.InputError, match=f"{words}.*CSV") as caught:
        read(content or (INPUTS / name).read_bytes(), name, **options)
    assert "set columns" not in str(caught.value)


@pytest.mark.parametrize(
    ("part", "content", "words"),
    [
        ("nodes.csv", "x,y\n1,2\n", "zip archive.*unpack"),
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet", "OpenDocument.*xlsx or CSV"),
    ],
)
def test_other_archives_are_named(tmp_path, part, content, words):
    with zipfile.ZipFile(tmp_path / "site", "w") as archive:
        archive.writestr(part, content)
    with pytest.raises(rwsn.InputError, match=words):
        rwsn.read_positions(tmp_path / "site")


def test_a_quoted_line_is_no_comment(read):
    assert rwsn.read_positions(INPUTS / "comment_in_quotes.csv")["id"].to_list() == ["a", "b"]
    assert read('x,y,id\n1,2,"a\n---"\n# it\'s 5" wide\n4,6,b\n')["id"].to_list() == ["a\n---", "b"]


def test_options_settle_doubt(read):
    assert read("x (cm),y (cm),x,y\n100,200,7,8\n", columns=["x", "y", "", ""]).row(0)[1:3] == (
        1,
        2,
    )
    assert read("Ost (cm),Nord (cm)\n100,200\n", columns=["x", "y"]).row(0) == ("1", 1, 2, 0)
    assert read("3 10 20\n", columns=["id", "x_cm", "y_m"]).row(0) == ("3", 0.1, 20, 0)
    assert read("a,b,c\n3,10,20\n", columns=["y", "", "x"]).row(0) == ("1", 20, 3, 0)
    assert [read("x\ty\n1,234\t5\n", decimal=mark)["x_m"][0] for mark in ",."] == [1.234, 1234]
    assert read("id,x,y\nŁódź,1,2\n".encode("cp1250"), encoding="cp1250")["id"][0] == "Łódź"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Küche", "cp1252"), ("Теплица северная", "cp1251")]
)
def test_a_guessed_code_page_is_said(read, name, encoding):
    with pytest.warns(rwsn.ResultWarning, match=encoding):
        assert read(f"id,x,y\n{name},1,2\n".encode(encoding))["id"][0] == name


def test_a_nodes_own_settings(read):
    assert read("x,y,period,Weight (g)\n1,2,00:05:30,7\n")["period_s"][0] == 330
    positions = read(
        "x_m,y_m,Height (ft),Period (min),buffer,weight,Gain [dB],weight (kg)\n"
        "1,2,10,0.5,4,2,-40,9\n3,4,0,,,,n/a,9\n"
    )
    assert positions.drop("id", "x_m", "y_m").rows() == [
        (3.048, 30, 4, 2, -40),
        (0, None, None, None, None),
    ]
    with pytest.warns(rwsn.ResultWarning, match="'peroid_s' was left out"):
        read("x,y,peroid_s\n1,2,3\n")


def test_degrees_become_metres(read):
    # At 45° on WGS 84 a degree is 111,132 m north and 78,847 m east.
    positions = read("lon;lat\n10° W;45 N\n-10;45,001\n9°59'56.4\"W;45°\n")
    assert positions.select("x_m", "y_m").to_numpy() == pytest.approx(
        np.array([(0, 0), (0, 111.132), (78.847, 0)]), abs=0.002
    )
    assert read("lat,lon\n0,179.9995\n0,-179.9995\n")["x_m"][1] == pytest.approx(111.32, abs=0.01)


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "site.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Nodes")
    for row in (["Survey"], [], [None, "ID", "X", "Y"], [None, 7, 1.234, "2,5"], [None, 8.0, 3, 4]):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(path)
    assert rwsn.read_positions(path).rows() == [("007", 1.234, 2.5, 0), ("8", 3, 4, 0)]
    book.copy_worksheet(sheet)["C5"] = "?"
    book.save(path)
    with pytest.raises(rwsn.InputError, match="set sheet"):
        rwsn.read_positions(path)
    with pytest.raises(rwsn.InputError, match=r"row 5, column 3 \(X\)"):
        rwsn.read_positions(path, sheet="Nodes Copy")


def test_limits(read, tmp_path):
    assert len(read("x,y\n" + "".join(f"{n},{n / 2}\n" for n in range(100_000)))) == 100_000
    with pytest.raises(rwsn.TooLargeError, match="too many rows; the limit is 1,000,000"):
        read("1,2\n" * 1_100_000)
    with (tmp_path / "big").open("wb") as file:
        file.truncate(200_000_000)
    with pytest.raises(rwsn.TooLargeError, match="200 MB; the limit is 100 MB"):
        rwsn.read_positions(tmp_path / "big")
    with (
        zipfile.ZipFile(
            tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive,
        archive.open("sheet", "w") as part,
    ):
        for _ in range(51):
            part.write(bytes(10_000_000))
    with pytest.raises(rwsn.TooLargeError, match="unpacks to 510 MB"):
        rwsn.read_positions(tmp_path / "big.xlsx")


def test_real_files(data):
    for name, skipped, separator, columns in (
        ("intel_mote_locs.txt", 1, None, (1, 2)),
        ("iotlab_grenoble.csv", 1, ",", (1, 2, 3)),
        ("lora_indoor_anchors_coords.txt", 0, None, (0, 1)),
    ):
        expected = np.loadtxt(data / name, skiprows=skipped, delimiter=separator, usecols=columns)
        assert np.array_equal(
            rwsn.read_positions(data / name)[:, 1 : 1 + len(columns)].to_numpy(), expected
        )
    path = data / "lora_vineyard_nodes_coordinates.txt"
    vineyard, lines = rwsn.read_positions(path), path.read_text(encoding="utf-8").splitlines()[2:]
    assert vineyard["id"].to_list() == [line.split()[0] for line in lines]
    assert np.hypot(vineyard["x_m"], vineyard["y_m"]).to_list() == pytest.approx(
        [float(line.split()[-1]) for line in lines], abs=8
    )
