import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest
import rwsn

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def workbook(tmp_path):
    def write(rows, formats=None, merged=(), edits=()):
        """`edits` replace text in the saved parts, for what openpyxl does not write."""
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for name, number_format in (formats or {}).items():
            book.active[name].number_format = number_format
        for block in merged:
            book.active.merge_cells(block)
        book.save(tmp_path / "plain.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "site.xlsx", "w") as edited,
        ):
            for name in plain.namelist():
                text = plain.read(name).decode().replace("<v></v>", "<v />")
                for old, new in edits:
                    text = text.replace(old, new)
                edited.writestr(name, text)
        return tmp_path / "site.xlsx"

    return write


def test_a_number_format_gives_the_unit():
    positions = rwsn.read_positions(INPUTS / "formatted_units.xlsx")
    assert positions.rows() == [("a", 1.5, 2, 0, 300), ("b", 4.5, 6, 0, 120)]


@pytest.mark.parametrize(
    ("number_format", "x_m"),
    [
        (r"0\ \c\m", 1.5),
        ('#,##0.0" cm";[Red]-#,##0.0" cm"', 1.5),
        ('General" mm"', 0.15),
        ("0 [$km-407]", 150_000),
        ('_-* #,##0.00_-;\\-* #,##0.00_-;_-* "-"??_-;_-@_-', 150),
        ("0.00E+00", 150),
    ],
)
def test_units_in_every_kind_of_format(workbook, number_format, x_m):
    path = workbook([["id", "x", "y_m"], [7, 150, 2]], {"A2": '0 "cm"', "B2": number_format})
    assert rwsn.read_positions(path).row(0) == ("7", x_m, 2, 0)


@pytest.mark.parametrize("number_format", ['0 "px"', '0.0,"km"', '[>999]0.0,"km";0"m"'])
def test_a_format_that_is_not_understood_is_said(workbook, number_format):
    with pytest.warns(rwsn.ResultWarning, match=r"'x' shows its numbers with .* not a known unit"):
        positions = rwsn.read_positions(workbook([["x", "y"], [150, 2]], {"A2": number_format}))
    assert positions["x_m"][0] == 150


@pytest.mark.parametrize(
    ("formatted", "words"),
    [(["A2", "B2", "B3"], "only some cells of column 'x'"), (["A2", "A3"], "only some of x, y")],
)
def test_a_unit_on_only_some_cells_is_said(workbook, formatted, words):
    path = workbook([["x", "y"], [150, 200], [450, 600]], dict.fromkeys(formatted, '0 "cm"'))
    with pytest.warns(rwsn.ResultWarning, match=words):
        rwsn.read_positions(path)


def test_a_format_gives_the_hemisphere(workbook):
    path = workbook([["lat", "lon (W)"], [33.5, 70.5]], {"A2": '0.0"°S"', "B2": '0.0"°"'})
    assert rwsn.read_positions(path).row(0)[-2:] == (-33.5, -70.5)


def test_a_merged_value_holds_for_each_row(workbook):
    assert rwsn.read_positions(INPUTS / "merged_period.xlsx")["period_s"].to_list() == [30, 30]
    rows = [
        ["Site"],
        ["id", "x", "y", "period"],
        [None, "cm", "cm"],
        ["a", 100, 200, 9],
        [],
        ["b", None, 600],
        ["c", 0, 0],
    ]
    path = workbook(rows, merged=["A1:D1", "A2:A3", "D2:D3", "B4:B6", "D4:D6"])
    assert rwsn.read_positions(path).rows() == [
        ("a", 1, 2, 0, 9),
        ("b", 1, 6, 0, 9),
        ("c", 0, 0, 0, None),
    ]


def test_a_formula_without_a_value_is_named(workbook):
    with pytest.raises(rwsn.InputError, match="formula in cell D2 has no saved value"):
        rwsn.read_positions(INPUTS / "formula_without_value.xlsx")
    rows = [["x", "y"], [1, 2], ["=A2+3", "=B2+4"]]
    for edits in ([], [("<v />", "<v>0</v>")]):
        with pytest.raises(rwsn.InputError, match="cell A3"):
            rwsn.read_positions(workbook(rows, edits=edits))


def test_formulas_with_values_or_in_other_columns_are_no_obstacle(workbook):
    rows = [["x", "y", "period", "cost"], ["=1-1", 2, '=""', "=2*3"], [None, None, None, "=D2"]]
    saved = [
        ("1-1</f><v />", "1-1</f><v>0</v>"),
        ('<c r="C2">', '<c r="C2" t="str">'),
        (' fullCalcOnLoad="1"', ""),
    ]
    assert rwsn.read_positions(workbook(rows, edits=saved)).rows() == [("1", 0, 2, 0, None)]


@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "h:mm", "[mm]:ss"])
@pytest.mark.parametrize("period_s", [90, 86_400, 3 * 86_400 + 90.5])
def test_durations(workbook, number_format, period_s):
    rows = [["x", "y", "period"], [1, 2, datetime.timedelta(seconds=period_s)]]
    assert rwsn.read_positions(workbook(rows, {"C2": number_format}))["period_s"][0] == period_s


def test_a_strict_workbook_is_named(workbook):
    strict = [
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
    ]
    with pytest.raises(rwsn.InputError, match=r"Strict Open XML.*save it as an ordinary"):
        rwsn.read_positions(workbook([["x", "y"], [1, 2]], edits=strict))
