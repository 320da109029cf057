"""Files as people save them give the values that a clean file does."""

import bz2
import gzip
import io
import json
import zipfile
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from multicate import MulticateWarning
from multicate.runtime import _limits
from multicate.runtime._errors import InputError
from multicate.study._covariates import learn_covariates
from multicate.tables import _delimited, _reading, _typed_files, _workbooks
from multicate.tables._options import ReadOptions
from multicate.tables._reading import FileTable, read_chunks, recipe_for

pytestmark = pytest.mark.filterwarnings("error::multicate.MulticateWarning")

CLEAN = """id,arm,y,price,member,joined,zip,town
1,None,1.5,1234.5,yes,2024-02-13,02134,Zürich
2,NA,-2.25,80.0,no,2024-03-01,10001,St. Louis
3,007,3.125,,yes,2023-12-25,02134,Zürich
4,None,1000.0,15.75,no,2024-01-02,94110,Köln
"""
FRAME = pd.read_csv(
    io.StringIO(CLEAN), dtype={"zip": str}, keep_default_na=False, na_values=""
).astype({"joined": "datetime64[s]"})
VALUES = {
    "id": [1, 2, 3, 4],
    "arm": ["None", "NA", "007", "None"],
    "y": [1.5, -2.25, 3.125, 1000],
    "price": [1234.5, 80, None, 15.75],
    "member": [1, 0, 1, 0],
    "joined": [*map(pd.Timestamp, ["2024-02-13", "2024-03-01", "2023-12-25", "2024-01-02"])],
    "zip": ["02134", "10001", "02134", "94110"],
    "town": ["Zürich", "St. Louis", "Zürich", "Köln"],
}
ROLES = {"arm": "arm", "y": "measure", "cluster": "id"}


def listed(values):
    return [None if pd.isna(value) else value for value in values]


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "table"
        if callable(content):
            with path.open("wb") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    def typed(content, *names, **options):
        table = FileTable(save(content), ["arm", "y"], ReadOptions(**options), typed.notes.append)
        names = names or [name for name in table.header if name]
        return {name: listed(table.read(name, ROLES.get(name, "covariate"))) for name in names}

    typed.notes = []
    return typed


def column(name, cells, delimiter=","):
    """Return a file with one column of interest."""
    rows = [f'{k}{delimiter}"{cell}"' for k, cell in enumerate(cells.split("|"))]
    return "\n".join([f"id{delimiter}{name}", *rows])


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


HEADER, *ROWS = CLEAN.splitlines()
FORMS = {
    "clean": CLEAN,
    "tabs": FRAME.to_csv(sep="\t", index=False),
    "pipes": FRAME.to_csv(sep="|", index=False),
    "spaces": FRAME.to_csv(sep=" ", index=False, na_rep="NA").replace(" 2", "   2"),
    "german": FRAME.to_csv(sep=";", decimal=",", index=False, date_format="%d.%m.%Y"),
    "quoted commas": FRAME.to_csv(decimal=",", index=False, date_format="%m/%d/%y"),
    "declared": "sep=;\n" + FRAME.to_csv(sep=";", index=False),
    "saved index": FRAME.to_csv(),
    "row names of R": FRAME.to_csv(sep=" ", quoting=2, index_label=False, na_rep="NA"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
    "title": "Spring trial, all sites\nOutcome:,y\n\n" + CLEAN,
    "comments": "\n".join(["# made today", HEADER, *ROWS[:2], "# site two", *ROWS[2:]]),
    "units": "\n".join([HEADER, ",,kg,$,,,,", *ROWS]),
    "no units": "\n".join([HEADER, ",,-,-,,,,", *ROWS]),
    "fixed width": CLEAN.replace("None", "None\0", 1),
    "joined files": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "empty rows and columns": "\n,,\n".join(f",{row},," for row in [HEADER, *ROWS]),
    "trailing commas": "\n".join([HEADER, *(row + "," for row in ROWS)]),
    "totals": CLEAN + "Total,,1002.375,1330.25,,,,\nMean,,250.6,,,,,\n\nAll sites took part.\n",
    "long footnote": CLEAN + "Source: a, b, c, d, e, f, g, h, i\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "padded": CLEAN.replace(",", " , "),
    "case": CLEAN.replace("arm,y", " ARM ,Y").replace("4,None", "4,none").replace(",no,", ",N,"),
    "signs": CLEAN.replace("1234.5", '"$1,234.50"').replace("-2.25", "(2.25)"),
    "excel": lambda file: FRAME.to_excel(file, index=False, startrow=2, startcol=1),
    "parquet": lambda file: FRAME.to_parquet(file),
    "stata": lambda file: FRAME.to_stata(file, write_index=False, version=118),
    "old stata": lambda file: FRAME.astype({"arm": "category"}).to_stata(file, version=114),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_values(read, form):
    assert read(FORMS[form], *VALUES) == VALUES


@pytest.fixture
def fitted(save):
    """Return the recipe of a model that was fitted to some of a file's columns."""

    def recipe(content, *names, **options):
        table = FileTable(save(content), names, ReadOptions(**options), print)
        X = learn_covariates(pd.concat([pd.concat(map(table.read, names), axis=1)] * 5))
        return json.loads(json.dumps(recipe_for(X.columns, table.rules, table.delimiter)))

    return recipe


@pytest.fixture
def new_rows(save):
    def typed(content, recipe, **options):
        chunks = read_chunks(save(content), recipe, ReadOptions(**options))
        return {
            name: listed(values)
            for name, values in pd.concat(rows.typed[~rows.suspect] for rows in chunks).items()
        }

    return typed


@pytest.mark.parametrize("form", ["quoted commas", "signs", "totals", "excel", "parquet", "stata"])
def test_a_recipe_reads_other_forms(fitted, new_rows, form):
    names = ["price", "member", "joined", "zip", "town"]
    recipe = fitted(FORMS["german"], *names)
    assert new_rows(FORMS[form], recipe) == {name: VALUES[name] for name in names}


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        ("1.234|5.678", ",", [1.234, 5.678]),
        ("1.234|5.678", "\t", [1.234, 5.678]),
        ("1,234|56", ",", [1234, 56]),
        ("1.234|5,5", ";", [1234, 5.5]),
        ("1,234|0,125", ",", [1.234, 0.125]),
        ("1 234,5|1\u202f000|−2", ";", [1234.5, 1000, -2]),
        ("1'234.5|12,34,567|1E-3|１２", ",", [1234.5, 1234567, 0.001, 12]),
        ("12%|7.5 %|0", ",", [12, 7.5, 0]),
        ("-$5|$-6|($7)|$ -|8-", ",", [-5, -6, -7, 0, -8]),
        ("1|NA|n/a|-|.|#DIV/0!|NULL|None|.a|2", ",", [1, *[None] * 8, 2]),
        ("01|02|12", ",", [1, 2, 12]),
        ("Y|no|TRUE|0|n/a", ",", [1, 0, 1, 0, None]),
        ("F|F", ",", ["F", "F"]),
        ("None|Some|N/A", ",", ["None", "Some", None]),
        ("1234567890123456789|1234567890123456788", ",", None),
        ("0|1|3+|3+|3+|2", ",", None),
    ],
)
def test_values(read, cells, delimiter, values):
    assert read(column("x", cells, delimiter))["x"] == (values or cells.split("|"))


@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d.%m.%y"],
)
def test_dates(read, form):
    dates = [pd.Timestamp("1955-02-01"), pd.Timestamp("2023-05-31")]
    assert read(column("x", "|".join(day.strftime(form) for day in dates)))["x"] == dates


def test_times_keep_their_zone_and_half_of_the_day(read):
    times = read(column("x", "2024-01-01T23:30:00-00:30|1/31/2024 12:15 PM|2024-01-31 01:02:03.5"))
    expected = ["2024-01-02", "2024-01-31 12:15", "2024-01-31 01:02:03.5"]
    assert times["x"] == [pd.Timestamp(time, tz="UTC") for time in expected]


@pytest.mark.parametrize(
    ("cells", "delimiter", "option", "answer", "first"),
    [
        ("1.234|5.678", ";", "decimal", "comma", 1234),
        ("1,234|5,678", ";", "decimal", "comma", 1.234),
        ("1.234|987", "\t", "decimal", "point", 1.234),
        ("01/02/2024|03/04/2024", ",", "date_order", "mdy", pd.Timestamp("2024-01-02")),
        ("01/02/03|04/05/06", ",", "date_order", "ymd", pd.Timestamp("2001-02-03")),
    ],
)
def test_an_ambiguous_column_names_its_option(read, cells, delimiter, option, answer, first):
    text = column("x", cells, delimiter)
    with pytest.raises(InputError, match=f"row 2 has .* --{option.replace('_', '-')}"):
        read(text)
    assert read(text, **{option: answer})["x"][0] == first


def test_other_columns_settle_an_ambiguous_one(read):
    values = read("a;b;c;d\n1.234;0,5;01/02/2024;12/31/2024\n2.500;1,25;03/04/2024;01/15/2024\n")
    assert values["a"] == [1234, 2500]
    assert values["c"][0] == pd.Timestamp("2024-01-02")
    assert len(read.notes) == 2


def test_one_slip_does_not_rescale_a_column(read):
    with pytest.raises(InputError, match="row 42 has '1,23'"):
        read("a,b\n" + '"1,234",0.5\n' * 40 + '"1,23",0.5\n')


@pytest.mark.parametrize(
    ("cells", "arms"),
    [
        ("None|NA|null", None),
        ("007|7|NA", None),
        ("1.10|1.1|2", None),
        ("10%|5%|$5", None),
        ("N|F|T", None),
        ("NA|1", None),
        ("1E1|2E1", None),
        ("0|1.0|1|NA", [0, 1, 1, None]),
        ("0,0|0,5|1\xa0500,0", [0, 0.5, 1500]),
        ("０|1", [0, 1]),
        ("TRUE|false", [True, False]),
        ("Yes|Y|Yes|no", ["Yes", "Yes", "Yes", "no"]),
        ("Mail| mail|Mail|Cafe\u0301|Café|#N/A", ["Mail", "Mail", "Mail", "Café", "Café", None]),
    ],
)
def test_arms(read, cells, arms):
    assert read(column("arm", cells))["arm"] == (arms or cells.split("|"))


def test_options_keep_labels_apart_and_declare_gaps(read):
    assert read(column("arm", "Aa|AA|NA"), text=["ARM"])["arm"] == ["Aa", "AA", "NA"]
    text = "arm,y,x\nNA,-99.0,99\na,99,ask\nb,2,5\n"
    values = read(text, missing=["NA", "-99", "x=99", "ASK"])
    assert values == {"arm": [None, "a", "b"], "y": [None, 99, 2], "x": [None, None, 5]}


@pytest.mark.parametrize("code", ["99,9", "-999,0", "9,999"])
def test_a_missing_code_with_a_decimal_comma(read, fitted, new_rows, code):
    text = f"y;x\n1;1,5\n2;2,5\n3;3,5\n4;{code}\n"
    values = {"x": [1.5, 2.5, 3.5, None]}
    assert read(text, "x", missing=[code]) == values
    assert new_rows(text, fitted(text, "x", missing=[code])) == values


def test_a_missing_code_outlasts_its_spelling(fitted, new_rows):
    recipe = fitted("y;x\n1;1,5\n2;99,9\n", "x", missing=["99,9"])
    assert new_rows("y,x\n1,99.9\n2,999\n", recipe) == {"x": [None, 999]}
    recipe = fitted('y,x\n1,1.5\n2,"9,999"\n', "x", missing=["9,999"])
    assert new_rows("y,x\n1,9999\n2,9.999\n3,1.5\n", recipe) == {"x": [None, 9.999, 1.5]}


def test_a_missing_code_has_one_reading(read):
    text = "y;x\n1;1,0\n2;2,5\n3;1.000\n4;1.000,0\n5;-9\n"
    assert read(text, "x", missing=["1.000", "-9e0"]) == {"x": [1, 2.5, None, None, None]}


def test_long_ids_stay_apart(read):
    ids = [2**60 + 1, 2**60 + 2, None]
    stored = pd.DataFrame({"cluster": pd.array(ids, dtype="Int64"), "x": 1})
    for content in (stored.to_csv(index=False), stored.to_parquet):
        assert read(content)["cluster"] == [str(ids[0]), str(ids[1]), None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column("cluster", "1.23457E+17|5"), "rounded id"),
        (column("y", "12.50| - |3.00"), "row 3 has '-'.* means zero"),
        (column("x", "3|-999|5"), "--missing 'x=-999'"),
        ("arm,y,x\na,1,2\nb,2\na,3,4\n", "Row 3: fewer cells"),
    ],
)
def test_doubts(read, content, message):
    with pytest.warns(MulticateWarning, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('Title\n\narm,y,x\n"a\nb",1,2\n\nb,2,two\na,3,4\n', "row 6 has 'two'"),
        (column("x", "0|1|" * 20 + "one"), "row 42 has 'one'"),
        (column("arm", "0|1|" * 20 + "one"), "row 42 has 'one'"),
        (column("y", "yes|no|yse"), "yes or no, but row 4"),
        (column("y", "1|2|inf"), "row 4 has 'inf'"),
        (column("x", "1|2|5k"), "row 4 has '5k'"),
        (column("x", "$1|$2|€3"), "row 4 has '€3'"),
        (column("x", "12%|15%|0.2"), "row 4 has '0.2'"),
        (column("x", "1.5|2.5|3,5"), "row 4 has '3,5'"),
        (column("x", "13/01/2024|14/01/2024|01/15/2024"), "row 4 has '01/15/2024'"),
        (column("x", "2024-01-13|2024-01-14|2024-02-30"), "row 4 has '2024-02-30'"),
        ("arm,y\na,1\nb,2,5\na,3\n", "Row 3 has more cells"),
        ("arm y x\na 1 2\nb 2\na 3 4\n", "Row 3 has fewer cells"),
        ('arm,y,x\na,1,p\nb,2,"q\na,3,r\nb,4,s\n', "Row 3 opens a quotation mark"),
        ('arm,y,x\na,1,p\n"b,2,q\na,3,r\nb,4,s\n', "Row 3 opens a quotation mark"),
        ("", "empty"),
        (gzip.compress(b""), "empty"),
        ("\n \n", "empty"),
        (bytes(range(256)), "not text"),
        (CLEAN.encode().replace("ü".encode(), b"\xfc", 1), "mixes UTF-8 with another"),
        ('[{"arm": "a", "y": 1}]', "JSON"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (FRAME.to_parquet()[:-12], "Parquet data cannot be read"),
        (b"<stata_dta><header>", "Stata data cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook cannot be read"),
        (",".join(map(str, range(10_001))), "limit is 10,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("last", ["Max,b,4,", "Dee,,,", "Dee,b,4,Average", "Dee,b,4,Total"])
def test_a_real_last_row_is_kept(read, last):
    text = f"name,arm,y,cover\nAnn,a,1,Part\nBob,b,2,Part\nCy,a,3,Part\n{last}\n"
    assert len(read(text)["y"]) == 4


def test_row_numbers_hold_across_blocks(save, monkeypatch):
    monkeypatch.setattr(_delimited, "PARSER_BYTES", 2000)
    rows = ["" if k % 97 == 0 else f"{k},a" + "," * (k % 13 == 0) for k in range(3, 2000)]
    text = "\n".join(["Title", "y,arm", *rows, "Total,"])
    y = FileTable(save(text), ["y", "arm"], ReadOptions(), print).read("y", "measure")
    assert y.tolist() == y.index.tolist() == [k for k in range(3, 2000) if k % 97]


def test_every_chunk_keeps_its_last_digits(fitted, new_rows, monkeypatch):
    monkeypatch.setattr(_reading, "CHUNK_ROWS", 7)
    values = [None if k % 5 == 0 else k + 0.125 for k in range(100)]
    text = pd.DataFrame({"x": values}).to_csv()
    assert new_rows(text, fitted(text, "x")) == {"x": values}


def test_a_late_row_decides_for_the_whole_file(fitted, new_rows, monkeypatch):
    monkeypatch.setattr(_delimited, "PARSER_BYTES", 2000)
    recipe = fitted(column("x", "0.5|1.25"), "x")
    values = new_rows("id;x\n" + "1;1,234\n" * 1000 + "1;0,5\n" * 3, recipe)
    assert values["x"] == [1.234] * 1000 + [0.5] * 3


@pytest.mark.parametrize(
    ("study", "new", "values"),
    [
        (column("x", "1.234,5|2,5", ";"), column("x", "1.234", ";"), [1234]),
        (column("x", "1.234,5|2,5", ";"), column("x", "1.234"), [1.234]),
        (column("x", "1,5|2,5", ";"), "x\n1,5\n2\n3,25\n", [1.5, 2, 3.25]),
        (column("x", "01/13/2024|01/14/2024"), "x\n01/02/2024", [pd.Timestamp("2024-01-02")]),
        (column("x", "0.12|0.5"), column("x", "12%"), [0.12]),
        (column("x", "0|1"), column("x", "yes|no"), [1, 0]),
        (column("x", "02134|10001"), pd.DataFrame({"X": [2134]}).to_parquet, ["02134"]),
        (column("x", "Rural|Urban"), column("x", "URBAN |Moon|NA"), ["Urban", "Moon", None]),
        (column("x", "1|2"), "id,x\n", []),
    ],
    ids=range(9),
)
def test_new_rows_are_read_as_the_fit_was(fitted, new_rows, study, new, values):
    assert new_rows(new, fitted(study, "x")) == {"x": values}


def test_new_rows_that_do_not_fit(fitted, new_rows):
    recipe = fitted(column("share", "12%|-99|50%"), "share", missing=["-99"])
    assert new_rows(column("share", "-99|30"), recipe) == {"share": [None, 30]}
    with pytest.warns(MulticateWarning, match="multiply them by 100"):
        new_rows(column("share", "0.12"), recipe)
    for content, message in [("share\n$5", "is in"), ("share\nhalf", "row 2"), ("shar\n1", "mean")]:
        with pytest.raises(InputError, match=message):
            new_rows(content, recipe)


def test_a_model_from_python_has_a_recipe_too(new_rows):
    frame = pd.DataFrame({"on": [True, False], "arm": [" a", "yes"], "day": FRAME["joined"][:2]})
    recipe = recipe_for(learn_covariates(pd.concat([frame] * 5)).columns)
    values = new_rows("Day;On;Arm\n13.02.2024;yes;A\n", recipe)
    assert values == {"on": [1], "arm": [" a"], "day": [pd.Timestamp("2024-02-13")]}


def test_a_model_from_python_gets_the_values_that_it_saw(new_rows):
    frame = pd.DataFrame({"label": ["A", " a", "a"], "x": np.float32([0.1, 0.2, 0.3])})
    recipe = recipe_for(learn_covariates(pd.concat([frame] * 5)).columns)
    assert new_rows(frame.to_parquet, recipe) == frame.to_dict("list")


def test_a_workbook(read):
    rows = [["arm", "y", "x", "day"], ["a", 1.234, "#DIV/0!", datetime(2024, 2, 1)]]
    rows += [[None, "2.5", 1e-7, "13/02/2024"], ["b", 3, 2, None], ["Total", "=SUM(B2:B4)"]]
    book = workbook(Notes=[["About the trial"]], Data=rows)
    book["Data"].merge_cells("A2:A3")
    days = [pd.Timestamp("2024-02-01"), pd.Timestamp("2024-02-13"), None]
    expected = {"arm": ["a", "a", "b"], "y": [1.234, 2.5, 3], "x": [None, 1e-7, 2], "day": days}
    assert read(book.save) == expected
    assert any("#DIV/0!" in note for note in read.notes)
    assert read(book.save, "x", decimal="comma") == {"x": expected["x"]}


@pytest.mark.parametrize("name", ["trial.xls", "trial.ods"])
def test_older_and_open_workbooks(read, name):
    """These hold the clean table under a title, on a second sheet; xlwt and odfpy wrote them."""
    assert read((Path(__file__).parent / "workbooks" / name).read_bytes()) == VALUES


def test_an_arm_that_may_be_a_code_for_missing(read):
    with pytest.warns(MulticateWarning, match="row 4 has '-99', which is taken as an arm"):
        assert read(column("arm", "0|1|-99"), "arm") == {"arm": [0, 1, -99]}
    assert read(column("arm", "0|1|-99"), "arm", missing=["-99"]) == {"arm": [0, 1, None]}


def test_an_outcome_of_two_labels_is_told_its_option(read):
    with pytest.raises(InputError, match=r"holds 'died', 'lived'.*--event"):
        read(column("y", "Died|lived|NA|died"), "y")


def test_two_likely_sheets_need_a_choice(read):
    book = workbook(Spring=[["arm", "y"], ["a", 1]], Autumn=[["arm", "y"], ["a", 2]])
    assert read(book.save, sheet="autumn")["y"] == read(book.save, sheet="2")["y"] == [2]
    for sheet, message in [(None, "--sheet"), ("Autum", "Did you mean 'Autumn'")]:
        with pytest.raises(InputError, match=message):
            read(book.save, sheet=sheet)


def test_limits_on_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(_workbooks, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="workbook unpacks"):
        read(workbook(Data=[["arm", "y"], ["a", 1]]).save)
    monkeypatch.setattr(_limits, "FREELY_UNPACKED", 100)
    assert read(gzip.compress(CLEAN.encode())) == VALUES
    with pytest.raises(InputError, match="200 times"):
        read(gzip.compress(b"a,1\n" * 10**6))


def test_stata_cells_are_copied_as_labels_and_integers(save, monkeypatch):
    monkeypatch.setattr(_typed_files, "CHUNK_CELLS", 8)
    frame = pd.DataFrame(
        {"sex": [None, 1, 2], "age": [99, 99, 30], "n": [None, 5, 6]}, dtype="Int16"
    )
    labels = {"sex": {1: "male", 2: "female"}, "age": {99: "refused"}}
    frame["x"] = [None, 1.0, 2.5]
    path = save(lambda file: frame.to_stata(file, write_index=False, value_labels=labels))
    cells = pd.concat(rows.cells for rows in read_chunks(path, recipe_for([]), ReadOptions()))
    lines = ["sex,age,n,x", ",99,,", "male,99,5,1.0", "female,30,6,2.5"]
    assert cells.to_csv(index=False).split() == lines


def test_stata_labels(read, fitted, new_rows, monkeypatch):
    monkeypatch.setattr(_typed_files, "CHUNK_CELLS", 8)
    codes = {"arm": [0, 1, 1, 0], "y": [1, 2, 2, np.nan], "age": [30, 99, 40, 50]}
    labels = {"arm": {0: "None", 1: "mail"}, "y": {1: "Yes", 2: "No"}, "age": {99: "refused"}}
    frame = pd.DataFrame(codes).assign(x=np.float32(0.1))

    def stata(file):
        frame.to_stata(file, write_index=False, value_labels=labels)

    with pytest.warns(MulticateWarning, match="refused"):
        read(stata)
    assert read(stata, missing=["refused"]) == {
        "arm": ["None", "mail", "mail", "None"],
        "y": [1, 0, 0, None],
        "age": [30, None, 40, 50],
        "x": [0.1] * 4,
    }
    recipe = fitted(stata, "arm", "y")
    assert new_rows("arm,y\n1,2\nNone,Yes\n", recipe) == {"arm": ["mail", "None"], "y": [0, 1]}
    assert new_rows(stata, recipe)["y"] == [1, 0, 0, None]
    assert new_rows(frame[:0].to_stata, recipe) == {"arm": [], "y": []}


@pytest.mark.parametrize("style", ["tc", "td", "tw", "tm", "tq", "th", "ty"])
def test_stata_dates(read, style):
    days = pd.to_datetime(["1955-01-01", None, "2024-07-01" if style != "ty" else "2024-01-01"])
    frame = pd.DataFrame({"x": days})
    values = read(lambda file: frame.to_stata(file, convert_dates={"x": style}), "x")
    assert values == {"x": listed(days)}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("word", ["café", "ì ò", "“5 €”"])
def test_one_accent_far_down_a_file(read, word, encoding):
    text = "y,x\n" + "1,Leeds\n" * 40_000 + f"2,{word}\n"
    assert read(text.encode(encoding), "x")["x"][-1] == word


def test_parquet_types(read, save):
    doses = pd.Categorical(["high", "low"], ["low", "high"], ordered=True)
    frame = pd.DataFrame({"arm": doses, "y": [Decimal("1.234"), None], "on": [True, None]})
    frame["at"] = pd.to_datetime(["2024-01-01 01:00", None]).tz_localize("Europe/Paris")
    frame["list"] = [[1], []]
    values = read(frame.to_parquet, "y", "on", "at", decimal="comma")
    assert values == {
        "y": [1.234, None],
        "on": [1, None],
        "at": [pd.Timestamp("2024", tz="UTC"), None],
    }
    table = FileTable(save(frame.to_parquet), [], ReadOptions(), print)
    assert table.read("arm", "arm").min() == "low"
    with pytest.raises(InputError, match="not single values"):
        table.read("list")


def test_a_folder_of_parquet_files_keeps_its_order(tmp_path):
    for k in range(12):
        pd.DataFrame({"y": [k if k else 0.5]}).to_parquet(tmp_path / f"part.{k}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert FileTable(tmp_path, [], ReadOptions(), print).read("y").tolist() == [0.5, *range(1, 12)]


@pytest.mark.parametrize(
    ("name", "dialect"),
    [
        ("actg175.txt", {"sep": r"\s+"}),
        ("penn_jae.dat", {"sep": r"\s+"}),
        ("cattaneo2.csv", {}),
        ("hillstrom.csv", {}),
        ("social_pressure.csv.gz", {}),
        ("egs/Fracture_Efficency.csv", {"sep": ";", "decimal": ","}),
        ("egs/Single_Fracture_Simulation_Cases_16200.csv", {"sep": ";", "decimal": ","}),
    ],
)
def test_real_files_read_as_they_are(reference, name, dialect):
    path, notes = reference(f"data/{name}"), []
    table = FileTable(path, [], ReadOptions(), notes.append)
    for header, expected in pd.read_csv(path, **dialect).items():
        values = table.read(header)
        if expected.dtype.kind in "if":
            np.testing.assert_allclose(values, expected, rtol=1e-12)
        elif table.rules[header].kind == "yes/no":
            assert (values.to_numpy() == (expected.str.lower() == "yes")).all()
        else:
            assert values.tolist() == expected.str.strip().tolist()
    assert notes == []
