"""Random sites in random forms must come back exactly, and damaged files must fail cleanly."""

import csv
import io
import json
import random
import warnings
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pytest
import rwsn

NAMES = ["a", "Küche", "东门", "b 2", "007", "=1+1", "x,y", "a;b", 'the "big" one', "<&>", "1.50"]
FRAGMENTS = [*',;\t \n\r"-#[]{}:<>/&()é1', "2.5", "3,5", "1e999", "nan", "sep=", "x", "id", "POINT"]


def random_site(rng):
    """Rows of a name, two coordinates and a height. They make sense as metres and as degrees."""
    east = rng.uniform(-170, 170)
    north = rng.uniform(-80, 80)
    return [
        (
            f"{rng.choice(NAMES)}{number}",
            round(east + rng.uniform(0, 0.01), rng.randint(4, 9)),
            round(north + rng.uniform(0, 0.01), rng.randint(4, 9)),
            round(rng.uniform(1, 30), 2),
        )
        for number in range(rng.randint(1, 12))
    ]


def as_table(site, rng):
    """A header and rows, with the columns in any order."""
    names = rng.choice(
        [
            ("id", "x_m", "y_m", "z_m"),
            ("Name", "Easting (m)", "Northing (m)", "Height (m)"),
            ("Node ID", "lon", "lat", "alt"),
        ]
    )
    rows = [(*names, "note"), *((*node, rng.choice(["", "by the door", "3"])) for node in site)]
    order = rng.sample(range(5), 5)
    return [[row[index] for index in order] for row in rows]


def delimited(rows, rng):
    separator = rng.choice(",;\t|")
    mark = rng.choice(".,")
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=separator,
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    text.write(rng.choice(["", "Site survey\n\n", "# by hand\n"]))
    for row in rows:
        writer.writerow(
            str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row
        )
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def as_csv(site, rng):
    return delimited(as_table(site, rng), rng)


def as_wkt(site, rng):
    return delimited(
        [("WKT", "name"), *((f"POINT Z ({x} {y} {z})", name) for name, x, y, z in site)], rng
    )


def as_json(site, rng):
    header, *rows = as_table(site, rng)
    records = [dict(zip(header, row, strict=True)) for row in rows]
    return json.dumps(
        rng.choice([records, {"nodes": records}]), indent=rng.choice([None, 2])
    ).encode()


def as_xlsx(site, rng):
    book = openpyxl.Workbook()
    for row in as_table(site, rng):
        book.active.append(row)
        for cell in book.active[book.active.max_row]:
            if cell.data_type == "f":
                cell.data_type = "s"
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def as_geojson(site, rng):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Point", "coordinates": point},
        }
        for name, *point in site
    ]
    return json.dumps(
        {"type": "FeatureCollection", "features": features}, sort_keys=rng.random() < 0.5
    ).encode()


def as_kml(site, rng):
    placemarks = "\n".join(
        f"<Placemark><name>{escape(name)}</name><Point><coordinates>{x},{y},{z}</coordinates>"
        "</Point></Placemark>"
        for name, x, y, z in site
    )
    return f"<kml><Document>{placemarks}</Document></kml>".encode(rng.choice(["utf-8", "utf-16"]))


def as_gpx(site, rng):
    waypoints = "\n".join(
        f'<wpt lat="{y}" lon="{x}"><ele>{z}</ele><name>{escape(name)}</name></wpt>'
        for name, x, y, z in site
    )
    return f"<gpx>{waypoints}</gpx>".encode(rng.choice(["utf-8", "utf-8-sig"]))


# Damage to a name, a note or a last digit leaves a file readable: at least this share of the time.
TEXT_FORMS = [as_csv, as_wkt, as_json, as_geojson, as_kml, as_gpx]


@pytest.mark.parametrize("form", [*TEXT_FORMS, as_xlsx])
def test_a_random_site_is_read_back_exactly(tmp_path, form):
    for seed in range(15 if form is as_xlsx else 60):
        rng = random.Random(seed)
        site = random_site(rng)
        (tmp_path / "site").write_bytes(form(site, rng))
        positions = rwsn.read_positions(tmp_path / "site")
        axes = ("longitude_deg", "latitude_deg") if "latitude_deg" in positions else ("x_m", "y_m")
        assert positions.select("id", *axes, "z_m").rows() == site, seed


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_a_damaged_file_is_read_or_refused(tmp_path, form):
    tries = 200
    read = 0
    for seed in range(tries):
        rng = random.Random(seed)
        data = form(random_site(rng), rng)
        text = data.decode("utf-16" if data.startswith(b"\xff") else "utf-8")
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(FRAGMENTS) + text[at + rng.randrange(3) :]
        (tmp_path / "site").write_bytes(damaged.encode())
        try:
            with warnings.catch_warnings(action="ignore", category=rwsn.ResultWarning):
                positions = rwsn.read_positions(tmp_path / "site")
        except rwsn.InputError as error:
            assert str(tmp_path) in str(error), seed
            continue
        read += 1
        assert np.isfinite(positions.select("x_m", "y_m", "z_m").to_numpy()).all(), seed
        assert positions["id"].is_unique().all(), seed
    # Both outcomes were met.
    assert 0 < read < tries
