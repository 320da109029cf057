"""What a file records about its cells is used, and what is no unit is never analysed as one."""

import gzip
import io
import json
import shutil
import struct
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from openpyxl.xml.constants import SHEET_MAIN_NS
from pyarrow import parquet
from test_reading import column, fitted, listed, new_rows, read, save, workbook  # noqa: F401

from multicate import InputError, MulticateWarning
from multicate.study._covariates import learn_covariates, read_covariates
from multicate.tables._options import ReadOptions
from multicate.tables._reading import FileTable, read_chunks, recipe_for
from multicate.tables._rules import ColumnRule
from multicate.tables._writing import csv_safe

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("error::multicate.MulticateWarning")
SAMPLES = Path(__file__).parent / "workbooks"


def formatted(style, *values):
    """Return how to save a workbook whose column `x` has a number format."""
    book = workbook(Data=[["id", "x"], *enumerate(values)])
    for cell in book["Data"]["B"][1:]:
        cell.number_format = style
    return book.save


def ods(*rows):
    """Return how to save an OpenDocument sheet, given each row's count and its cells' XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'
        for count, cells in rows
    )

    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            sheet = f'<table:table table:name="Data">{body}</table:table>'
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("content.xml", f"<office:body {spaces}>{sheet}</office:body>")

    return write


def ods_cell(text, count=1):
    repeated = f'table:number-columns-repeated="{count}"'
    return f"<table:table-cell {repeated}><text:p>{text}</text:p></table:table-cell>"


def xlsb(cells):
    """Return how to save a binary workbook, given its values by row and column."""

    def record(kind, body=b""):
        return bytes([kind, 1] if kind > 127 else [kind]) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    bottom, right = np.max(list(cells), axis=0)
    sheet = record(0x81) + record(0x94, struct.pack("<4I", 0, bottom, 0, right)) + record(0x91)
    for (row, place), value in cells.items():
        kind, body = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        sheet += record(0, struct.pack("<I13x", row))
        sheet += record(kind, struct.pack("<I4x", place) + body)
    book = record(0x9C, bytes(8) + wide("r1") + wide("Data")) + record(0x90) + record(0x9D)
    link = '<Relationships><Relationship Id="r1" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"

    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("[Content_Types].xml", "<Types/>")
            archive.writestr(
                "_rels/.rels", link.format(kinds + "officeDocument", "xl/workbook.bin")
            )
            archive.writestr("xl/workbook.bin", book)
            links = link.format(kinds + "worksheet", "worksheets/sheet1.bin")
            archive.writestr("xl/_rels/workbook.bin.rels", links)
            archive.writestr("xl/worksheets/sheet1.bin", sheet + record(0x92))

    return write


def copied(path):
    """Return a file's cells as `predict` copies them."""
    chunks = read_chunks(path, recipe_for([]), ReadOptions())
    return pd.concat(rows.cells for rows in chunks).to_csv(index=False).splitlines()


PERCENTS = {"text": column("x", "10%|100%|130%"), "workbook": formatted("0%", 0.1, 1, 1.3)}


@pytest.mark.parametrize("study", PERCENTS)
@pytest.mark.parametrize("new", PERCENTS)
def test_a_percentage_is_the_same_in_every_format(read, fitted, new_rows, study, new):
    expected = {"x": [10, 100, 130]}
    assert read(PERCENTS[study], "x") == expected
    assert new_rows(PERCENTS[new], fitted(PERCENTS[study], "x")) == expected


def test_plain_numbers_beside_percentages(read, fitted, new_rows):
    stored = pd.DataFrame({"x": [0.5, 1.0, 1.25]}).to_parquet
    assert new_rows(stored, fitted(PERCENTS["workbook"], "x")) == {"x": [50, 100, 125]}
    with pytest.warns(MulticateWarning, match="multiply them by 100"):
        new_rows(stored, fitted(PERCENTS["text"], "x"))
    with pytest.warns(MulticateWarning, match="12% is read as 0.12"):
        assert new_rows(PERCENTS["workbook"], fitted(stored, "x")) == {"x": [0.1, 1, 1.3]}
    with pytest.warns(MulticateWarning, match="12% is read as 12"):
        assert new_rows(PERCENTS["text"], fitted(column("x", "5|90"), "x")) == {"x": [10, 100, 130]}
    assert read(formatted('0"%"', 12, 50), "x") == {"x": [12, 50]}
    book = workbook(Data=[["id", "x"], [1, 0.25], [2, 1]])
    book["Data"]["B2"].number_format = "0.0%;[Red]-0.0%"
    assert read(book.save, "x") == {"x": [25, 100]}


@pytest.mark.parametrize("name", ["formats.xls", "formats.ods"])
def test_formats_in_older_and_open_workbooks(read, name):
    assert read((SAMPLES / name).read_bytes()) == {
        "share": [7, 130],
        "zip": ["02134", "10001"],
        "clock": [17.75, 6],
        "wait": [1.25, 0.5],
        "x": [1.234, 5.678],
    }


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        ("0", 1234567890123450, "1234567890123450"),
        ("General", 1.234, "1.234"),
        ("00000", 2134, "02134"),
        (r"000\-0000", 12345, "001-2345"),
        ("0.0%", 0.075, "7.5%"),
        ("yyyy-mm-dd", datetime(2024, 2, 1), "2024-02-01"),
        ("[h]:mm:ss", timedelta(hours=26.5), "26:30:00"),
    ],
)
def test_a_workbooks_cells_are_copied_as_they_stand(save, style, value, text):
    assert copied(save(formatted(style, value))) == ["id,x", f"0,{text}"]


def test_a_binary_workbook(read):
    cells = {(0, 0): "arm", (0, 1): "y", (1, 0): "007", (1, 1): 1.234, (2, 0): "b", (2, 1): 987}
    assert read(xlsb(cells)) == {"arm": ["007", "b"], "y": [1.234, 987]}


def test_stored_numbers_are_never_ambiguous(read, fitted, new_rows):
    stored = formatted("General", 1.234, 987)
    assert read(stored, "x") == {"x": [1.234, 987]}
    assert new_rows(stored, fitted("y;x\n1;1,5\n2;2,5\n", "x")) == {"x": [1.234, 987]}


@pytest.mark.parametrize(
    "content",
    [
        column("x", "17:45|06:00|NA|00:30"),
        column("x", "5:45 PM|6 a.m.||12:30:00 am"),
        formatted("h:mm", time(17, 45), time(6), None, time(0, 30)),
        pd.DataFrame({"x": [time(17, 45), time(6), None, time(0, 30)]}).to_parquet,
    ],
    ids=["24 hours", "12 hours", "workbook", "parquet"],
)
def test_a_time_of_day_is_hours(read, fitted, new_rows, content):
    expected = {"x": [17.75, 6, None, 0.5]}
    assert read(content, "x") == expected
    assert new_rows(content, fitted(column("x", "08:00|09:30"), "x")) == expected


def test_durations_keep_the_fits_unit(read, fitted, new_rows):
    spans = pd.DataFrame({"id": [1, 2], "x": pd.to_timedelta([30, 12], "h")})
    in_days = [formatted("[h]:mm", *spans["x"]), spans.to_parquet, spans.to_csv(index=False)]
    in_hours = column("x", "30:00|12:00")
    for content in in_days:
        assert read(content, "x") == {"x": [1.25, 0.5]}
        assert new_rows(in_hours, fitted(content, "x")) == {"x": [1.25, 0.5]}
        assert new_rows(content, fitted(in_hours, "x")) == {"x": [30, 12]}
        assert new_rows(content, recipe_for(learn_covariates(spans[["x"]]).columns))["x"][0] == 1.25


@pytest.mark.parametrize(
    ("cell", "date"),
    [
        ("2024/02/09 3:15:02 PM GMT+1", "2024-02-09 14:15:02Z"),
        ("2024/02/09 3:15:02 PM GMT+5:30", "2024-02-09 09:45:02Z"),
        ("Fri Feb  9 15:15:02 2024", "2024-02-09 15:15:02"),
        ("Fri Feb 09 15:15:02 +0100 2024", "2024-02-09 14:15:02Z"),
        ("Fri Feb 09 2024 15:15:02 GMT+0100 (Central European Time)", "2024-02-09 14:15:02Z"),
        ("2024-02-09 15:15:02 +0000 UTC", "2024-02-09 15:15:02Z"),
        ("09FEB2024:15:15:02", "2024-02-09 15:15:02"),
        ("09-FEB-24 03.15.02.000000 PM", "2024-02-09 15:15:02"),
        ("February 9, 2024 at 3:15 PM", "2024-02-09 15:15"),
        ("2024/02/09 3:15:02 AM EST", "2024-02-09 08:15:02Z"),
        *(
            (month, "2024-11-01")
            for month in ("Nov-24", "Nov 24", "11/2024", "2024M11", "2024-Nov")
        ),
        *((quarter, "2024-07-01") for quarter in ("2024Q3", "Q3 2024")),
    ],
)
def test_more_dates(read, cell, date):
    assert read(column("x", f"{cell}|{cell}"))["x"] == [pd.Timestamp(date)] * 2


@pytest.mark.parametrize("cell", ["Feb 13 15:04:05", "13 Feb 15:04:05"])
def test_an_hour_is_not_taken_for_a_missing_year(read, cell):
    assert read(column("x", f"{cell}|{cell}"))["x"] == [cell] * 2


TOKYO = pd.DataFrame({"x": pd.date_range("2024-01-13 09:00", periods=3, tz="Asia/Tokyo")})


@pytest.mark.parametrize("study", [TOKYO.to_parquet, TOKYO.to_csv()], ids=["parquet", "text"])
def test_times_in_another_zone_are_the_same_instants(save, study):
    table = FileTable(save(study), ["x"], ReadOptions(), print)
    X = learn_covariates(table.read("x").to_frame())
    paris = TOKYO.assign(x=TOKYO["x"].dt.tz_convert("Europe/Paris"))
    for new in (paris.to_csv(), paris.to_parquet):
        (rows,) = read_chunks(
            save(new), recipe_for(X.columns, table.rules, table.delimiter), ReadOptions()
        )
        np.testing.assert_allclose(read_covariates(rows.typed, X.columns).values, X.values, 1e-12)


rng = np.random.default_rng(0)
STUDY = pd.DataFrame(
    {
        "id": [f"C{k}" for k in range(45)],
        "arm": np.repeat(["call", "mail", "none"], 15),
        "age": rng.integers(18, 80, 45),
        "y": rng.normal(50, 9, 45).round(2),
        "rating": np.resize(["Average", "Good", "Total loss", "Max"], 45),
    }
)
LINES = STUDY.to_csv(index=False, header=False).splitlines()
ARMS = dict(list(STUDY.groupby("arm")))


def summaries(form, statistic):
    values = {arm: rows[["age", "y"]].agg(statistic).round(2) for arm, rows in ARMS.items()}
    return [form.format(arm=arm, **numbers) for arm, numbers in values.items()]


def between(rows):
    return [line for k, row in enumerate(rows) for line in [*LINES[15 * k : 15 * k + 15], row]]


SUMMED = {
    "totals by arm": LINES + summaries("Total,{arm},,{y},", "sum"),
    "full rows": LINES + summaries("Sum,{arm},{age},{y},Good", "sum"),
    "subtotals": between(summaries("Subtotal,{arm},,{y},", "sum")),
    "as Excel has them": between(summaries(",{arm} Total,,{y},", "sum")),
    **{
        label: between(summaries(label + ",{arm},,{y},", "sum"))
        for label in ("(Total)", "**Total**", "{arm}-total", "sum_{arm}", "{arm} Ergebnis")
    },
    "in Spanish": LINES + summaries("Promedio,{arm},{age},{y},", "mean"),
    "with no results": between(summaries("Total {arm},{arm},,,", "sum")),
    "with no label": between(summaries(",{arm},,{y},", "sum")),
    "means": LINES + summaries("Mean,{arm},{age},{y},Good", "mean"),
    "means above": summaries("Average ({arm}),{arm},{age},{y},", "mean") + LINES,
    "several": LINES
    + [row for s in ("median", "std", "max") for row in summaries(s + ",{arm},{age},{y},", s)],
}


@pytest.mark.parametrize("form", SUMMED)
def test_summaries_are_left_out_of_a_study_and_kept_in_new_rows(read, save, form):
    text = "\n".join([",".join(STUDY), *SUMMED[form]])
    assert read(text) == STUDY.to_dict("list")
    assert sum("left out as a total" in note for note in read.notes) == len(SUMMED[form]) - 45
    (rows,) = read_chunks(save(text), recipe_for([]), ReadOptions())
    assert rows.cells.to_csv(index=False).splitlines() == text.splitlines()
    assert rows.suspect.tolist() == [line not in LINES for line in SUMMED[form]]


@pytest.mark.parametrize(
    "row",
    [
        *("Summa,none,34,4.5,Good", "Max,none,,4.5,", "Total Ltd,call,30,4.5,Good", ",call,,4.5,"),
        *("Max-Emil,none,,4.5,", "Media,none,34,4.5,Good", "all_star,mail,,4.5,"),
    ],
)
@pytest.mark.parametrize("place", [20, 45])
def test_a_unit_with_a_suspicious_name_is_analysed(read, row, place):
    text = "\n".join([",".join(STUDY), *LINES[:place], row, *LINES[place:]])
    assert read(text, "y")["y"][place] == 4.5
    assert read.notes == []


def test_a_survey_exports_further_headings(read, new_rows, fitted):
    imports = ",".join(f'"{{""ImportId"":""QID{k}""}}"' for k in range(3))
    text = f'arm,y,x\nGroup,"1. How much,\nin all?",Age\n{imports}\na,1,30\nb,2,40\n'
    assert read(text) == {"arm": ["a", "b"], "y": [1, 2], "x": [30, 40]}
    assert "further headings are left out: row 2, 3" in read.notes[0]
    assert new_rows(text, fitted(text, "x")) == {"x": [30, 40]}


def test_columns_of_one_name_are_told_apart(read, fitted, new_rows):
    text = "y,Complete?,Complete?\n1,0,2\n2,2,1\n"
    expected = {"Complete? (1)": [0, 2], "Complete? (2)": [2, 1]}
    assert read(text) == {"y": [1, 2], **expected}
    assert "Column 3 shares its name" in read.notes[1]
    assert new_rows(text, fitted(text, *expected)) == expected
    with pytest.raises(InputError, match="two columns named"):
        read(text, "Complete?")


SURVEY = pd.DataFrame(
    {
        "arm": [1.0, 2.0, 9.0],
        "y": [1.234, np.nan, 3.0],
        "age": [30.0, 99.0, 998.0],
        "sex": ["m", "f", ""],
        "day": pd.to_datetime(["2024-02-13", "1955-01-01", None]).date,
    }
)
DAYS = [pd.Timestamp("2024-02-13"), pd.Timestamp("1955-01-01"), None]


@pytest.mark.parametrize("compress", [False, True])
def test_spss_labels_and_declared_missing_values(read, fitted, new_rows, tmp_path, compress):
    labels = {"arm": {1: "None", 2: "mail", 9: "lost"}, "age": {99: "refused"}}
    pyreadstat.write_sav(
        SURVEY.assign(wait=[95400.0, 1800, np.nan]),
        path := tmp_path / "survey.sav",
        compress=compress,
        variable_value_labels=labels | {"sex": {"m": "male", "f": "female"}},
        missing_ranges={"arm": [9], "age": [99, {"lo": 900, "hi": 999}]},
        variable_format={"wait": "TIME8"},
    )
    assert read(path.read_bytes()) == {
        "arm": ["None", "mail", None],
        "y": [1.234, None, 3],
        "age": [30, None, None],
        "sex": ["male", "female", None],
        "day": DAYS,
        "wait": [26.5, 0.5, None],
    }
    assert copied(path)[2:] == ["mail,,99,female,1955-01-01,00:30:00", "lost,3.0,998,,,"]
    recipe = fitted(path.read_bytes(), "age", "sex")
    export = "age,sex\n41,f\n99,male\nrefused,m\n998,\n"
    expected = {"age": [41, None, None, None], "sex": ["female", "male", "male", None]}
    assert new_rows(export, recipe) == expected
    assert new_rows(path.read_bytes(), recipe)["age"] == [30, None, None]


@pytest.mark.parametrize("kind", ["por", "xport", "sas7bdat"])
def test_other_statistical_files(read, tmp_path, kind):
    path = tmp_path / "survey"
    if kind == "sas7bdat":
        shutil.copy(SAMPLES / "survey.sas7bdat", path)
    else:
        getattr(pyreadstat, f"write_{kind}")(SURVEY, path)
    values = read(gzip.compress(path.read_bytes()), "arm", "y", "sex", "day")
    assert values.pop("y") == pytest.approx([1.234, None, 3])
    assert values == {"arm": [1, 2, 9], "sex": ["m", "f", None], "day": DAYS}


def test_sas_labels_come_from_the_catalog_beside_the_file():
    table = FileTable(SAMPLES / "survey.sas7bdat", [], ReadOptions(), print)
    assert listed(table.read("arm", "arm")) == ["None", "mail", "lost"]


def test_json_lines(read, save):
    records = [
        {"cluster": 2**60 + 1, "arm": "007", "y": 1.234, "on": True, "tags": ["a"]},
        {"y": 987, "arm": None, "cluster": None, "day": "2024-02-13", "on": False},
        {"y": "NA", "arm": 7},
    ]
    text = "\n".join(map(json.dumps, records)) + "\n\n"
    assert read(text.encode("utf-16"), "cluster", "arm", "y", "on", "day") == {
        "cluster": [str(2**60 + 1), None, None],
        "arm": ["007", None, "7"],
        "y": [1.234, 987, None],
        "on": [1, 0, None],
        "day": [None, pd.Timestamp("2024-02-13"), None],
    }
    assert copied(save(text))[1] == f'{2**60 + 1},007,1.234,true,"[""a""]",'
    with pytest.raises(InputError, match="Line 3 is not one whole JSON object"):
        read(text[:-5])
    for remark in ("# made today", "// made today", "```json"):
        with pytest.raises(InputError, match="Line 1 is not one whole JSON object"):
            read(f"{remark}\n{text}")


def test_sparks_far_dates_and_pandas_periods(read, save):
    days = pa.array([datetime(9999, 12, 31), datetime(1500, 1, 2)], pa.timestamp("us"))

    def spark(file):
        options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
        parquet.write_table(pa.table({"x": days}), file, **options)

    assert read(spark) == {"x": days.to_pylist()}
    assert copied(save(spark))[1].startswith("9999-12-31")
    months = pd.DataFrame({"x": pd.PeriodIndex(["2024-11", None], freq="M")})
    assert read(months.to_parquet) == {"x": [pd.Timestamp("2024-11-01"), None]}
    assert copied(save(months.to_parquet))[1] == "2024-11"


def test_parquet_folders(tmp_path):
    pd.DataFrame({"x": pd.Categorical(["a", "b"])}).to_parquet(tmp_path / "part.0.parquet")
    pd.DataFrame({"x": ["c", None]}).to_parquet(tmp_path / "part.1.parquet")
    assert listed(FileTable(tmp_path, [], ReadOptions(), print).read("x")) == ["a", "b", "c", None]
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(InputError, match=r"Delta Lake.*Export its current rows"):
        FileTable(tmp_path, [], ReadOptions(), print)


def test_a_stray_cell_adds_one_row_and_one_column(save):
    book = workbook(Data=[["arm", "y"], ["a", 1], ["b", 2]])
    book["Data"]["XFD1048576"] = 7
    rows = [(1, ods_cell("arm") + ods_cell("y")), (2, ods_cell("a") + ods_cell(1))]
    stray = ods(*rows, (1_048_572, ods_cell("", 1024)), (1, ods_cell("", 16_000) + ods_cell(7)))
    for content in (book.save, stray):
        table = FileTable(save(content), ["arm", "y"], ReadOptions(), (notes := []).append)
        assert table.cells.shape == (2, 3)
        assert notes == ["Row 1048576 is left out as a total or a footnote: '7'."]


def test_the_widest_file_is_read_and_copied(save):
    names = ["arm", "y", *(f"x{k}" for k in range(9998))]
    lines = [",".join(row) for row in (names, ["a", *["-1.5"] * 9999], ["b", *["2"] * 9999])]
    path = save("\n".join(lines))
    assert FileTable(path, names[:2], ReadOptions(), print).read("x9997").tolist() == [-1.5, 2]
    (rows,) = read_chunks(path, recipe_for([]), ReadOptions())
    assert csv_safe(rows.cells).to_csv(index=False).splitlines() == lines


def shared_string(file):
    """Save a workbook whose 5,000 cells share one string of a megabyte."""
    workbook(Data=[["y", "x"], *[[1, 7]] * 5000]).save(small := io.BytesIO())
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    strings = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>{"x" * 2**20}</t></si></sst>'
    with zipfile.ZipFile(small) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        new.writestr("xl/long.xml", strings)
        for name in old.namelist():
            text = old.read(name).decode().replace('t="n"><v>7<', 't="s"><v>0<')
            part = f'<Override PartName="/xl/long.xml" ContentType="{kind}"/><Override'
            new.writestr(name, text.replace("<Override", part, 1))


def repeated_parquet(value, rows):
    cells = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), [value])
    return lambda file: parquet.write_table(pa.table({"x": cells}), file, store_schema=False)


LONG = "x" * 5 * 2**20
TOO_LARGE = {
    "ods repeats": (ods((1, ods_cell("y")), (10**6, ods_cell(1, 90))), "expands to over"),
    "shared string": (shared_string, "expands to over"),
    "xlsb rectangle": (xlsb({(0, 0): "y", (2**20 - 1, 2**14 - 1): 7}), "expands to over"),
    "parquet string": (repeated_parquet("x" * 2**20, 5000), "expands to over"),
    "parquet rows": (repeated_parquet("x", 20_000_001), "20,000,001 rows"),
    "text rows": ("y,x\n" + "1,2\n" * 20_000_001, "20,000,000 rows"),
    "first cell": (f'y,x\n1,"{LONG}"\n', "Line 2 is over 4 MB"),
    "late cell": ("y,x\n" + "1,a\n" * 300 + f'1,"{LONG * 4}"\n', "A row is over 4 MB"),
    "open quote": ("y,x\n" + "1,a\n" * 300 + '1,"a\n' + "1,a\n" * 2**22, "never closed"),
    "parquet cell": (repeated_parquet(LONG, 1), "Row 1 is over 4 MB"),
    "ods cell": (ods((1, ods_cell("y")), (1, ods_cell(LONG))), "Row 2 is over 4 MB"),
    "json cell": (json.dumps({"x": LONG}), "Line 1 is over 4 MB"),
}


@pytest.mark.parametrize("form", TOO_LARGE)
def test_limits_hold_in_every_format(read, form):
    content, message = TOO_LARGE[form]
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_rules_stored_keys_are_fixed():
    released = "name kind decimal date_order unit fractions missing labels exact value_labels"
    assert set(vars(ColumnRule("x"))) == {*released.split(), "stored_percent"}


def test_parquet_whose_text_is_stored_as_views(read):
    table = pa.table({"arm": pa.array(["007", None, "mail"], pa.string_view())})
    assert read(lambda file: parquet.write_table(table, file)) == {"arm": ["007", None, "mail"]}


def test_a_strict_workbook_keeps_its_formats(read, save):
    usual = save(formatted("00000", 2134, 90210))
    with zipfile.ZipFile(usual) as book, zipfile.ZipFile(strict := io.BytesIO(), "w") as copy:
        for name in book.namelist():
            xml = book.read(name).decode()
            for space in ("spreadsheetml", "officeDocument"):
                old = f"schemas.openxmlformats.org/{space}/2006"
                xml = xml.replace(old, f"purl.oclc.org/ooxml/{space}")
            xml = xml.replace("<workbook ", '<workbook conformance="strict" ')
            copy.writestr(name, xml.replace('t="n"><v>1<', 't="d"><v>2024-02-13<'))
    assert read(strict.getvalue()) == {"id": ["0", "2024-02-13"], "x": ["02134", "90210"]}


APRIL, NOON = pd.Timestamp("2024-04-01"), pd.Timestamp("2024-04-01 12:00")
SAS_DAY, SPSS_DAY = 23467, 161242
DATE_FORMATS = [
    *[("xport", style, SAS_DAY, APRIL) for style in ("MONYY7.", "WORDDATE18.", "YYQ6.", "DATE9.")],
    *[("xport", style, (SAS_DAY + 0.5) * 86400, NOON) for style in ("DTDATE9.", "E8601DZ20.")],
    *[("sav", style, SPSS_DAY * 86400, APRIL) for style in ("MOYR8", "QYR8", "WKYR10", "EDATE10")],
    ("sav", "DATETIME20", (SPSS_DAY + 0.5) * 86400, NOON),
    ("xport", "MMSS8.", 95400, 26.5),
    ("xport", "TIMEPT8.", 3, 3),  # a user's own format
    ("sav", "MONTH3", 4, 4),
]


@pytest.mark.parametrize(("package", "style", "number", "meant"), DATE_FORMATS)
def test_a_number_with_the_format_of_a_date(read, tmp_path, package, style, number, meant):
    frame, path = pd.DataFrame({"x": [number, np.nan], "id": [1, 2]}), tmp_path / "dates"
    getattr(pyreadstat, f"write_{package}")(frame, path, variable_format={"x": style})
    assert read(path.read_bytes(), "x") == {"x": [meant, None]}


def test_a_date_that_is_declared_missing(read, tmp_path):
    frame, path = pd.DataFrame({"x": [SPSS_DAY * 86400.0, 86400]}), tmp_path / "dates"
    pyreadstat.write_sav(frame, path, variable_format={"x": "QYR8"}, missing_ranges={"x": [86400]})
    assert read(path.read_bytes()) == {"x": [APRIL, None]}


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "Москва"), ("latin-1", "Zürich")])
@pytest.mark.parametrize("package", ["dta", "sav", "xport"])
def test_the_encoding_of_a_statistical_package(read, tmp_path, package, encoding, word):
    version = {"version": 13} if package == "dta" else {}
    write, path = getattr(pyreadstat, f"write_{package}"), tmp_path / "cities"
    write(pd.DataFrame({"x": ["QQQQQQ", "Leeds"]}), path, **version)
    content = path.read_bytes().replace(b"QQQQQQ", word.encode(encoding))
    assert read(content, encoding=encoding) == {"x": [word, "Leeds"]}
    assert not read.notes
    if package == "dta":
        read(content)
        assert "give --encoding" in read.notes[0]
    else:
        with pytest.raises(InputError, match="--encoding"):
            read(content)
    with pytest.raises(InputError, match="--encoding"):
        read(content, encoding="cyrillic-ish")


def test_a_portable_file_takes_no_encoding(read, tmp_path):
    pyreadstat.write_por(pd.DataFrame({"X": [1.5]}), path := tmp_path / "portable")
    assert read(path.read_bytes()) == {"X": [1.5]}
    with pytest.raises(InputError, match="Leave out --encoding"):
        read(path.read_bytes(), encoding="cp1251")
