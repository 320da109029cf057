"""The command's model reads a table in Python as the command reads a file."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner
from sklearn.linear_model import LinearRegression

import multicate as mc
from multicate.cli import main
from multicate.storage._saving import Saved, write_model
from multicate.study._covariates import learn_covariates
from multicate.tables._new_rows import RecipeReader
from multicate.tables._options import ReadOptions
from multicate.tables._reading import FileTable, recipe_for

pytestmark = [
    pytest.mark.filterwarnings("error::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]

rng, N = np.random.default_rng(0), 200
CLEAN = pd.DataFrame(
    {
        "Age": np.where(rng.random(N) < 0.1, np.nan, rng.integers(18, 80, N)),
        "price": rng.uniform(500, 9000, N).round(2),
        "member": rng.random(N) < 0.5,
        "region": rng.choice(["North", "South", "+east"], N),
        "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1400, N), "D"),
        "zip": rng.choice(["02134", "10001", "00501"], N),
    }
)
WRITTEN = CLEAN.assign(
    Age=CLEAN["Age"].fillna(999),
    price=CLEAN["price"].map("${:,.2f}".format),
    member=np.where(CLEAN["member"], "Yes", "no"),
    region=CLEAN["region"].mask(CLEAN.index % 5 == 0, CLEAN["region"].str.upper() + " "),
    joined=CLEAN["joined"].dt.strftime("%d/%m/%Y"),
).rename(columns={"Age": " Age "})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    WRITTEN.to_csv(folder / "in.csv", index=False)
    table = FileTable(folder / "in.csv", [], ReadOptions(missing=["age=999"]), print)
    study = pd.DataFrame({name: table.read(name) for name in CLEAN})
    study["arm"] = np.resize(["none", "mail"], N)
    study["y"] = rng.normal(size=N) + (study["arm"] == "mail") * (4 * study["member"] - 2)
    settings = {"propensity": "randomized", "outcome_model": LinearRegression(), "cv": 2}
    result = mc.analyze(
        study, "y", "arm", "none", learner=mc.LinearRLearner(), exclude=[], **settings
    )
    recipe = recipe_for(result.model.fit_.columns, table.rules, table.delimiter)
    write_model(folder / "model", Saved(result.model, result.policy(), recipe))
    return folder


def scored(folder, model="model", file="in.csv", out="out.csv"):
    model, file, out = (str(folder / name) for name in (model, file, out))
    done = CliRunner().invoke(main, ["predict", model, file, "--out", out])
    assert (done.exit_code, done.stderr) == (0, ""), done.output
    return pd.read_csv(out)


@pytest.fixture(scope="module")
def expected(folder):
    return scored(folder)


TABLES = {
    "pandas": pd.read_csv,
    "text": lambda path: pd.read_csv(path, dtype=str, keep_default_na=False),
    "objects": lambda path: pd.read_csv(path).astype(object),
    "categories": lambda path: pd.read_csv(path, dtype="category"),
    "nullable": lambda path: pd.read_csv(path).convert_dtypes(),
    "polars": pl.read_csv,
    "clean": lambda path: CLEAN,
    "periods": lambda path: CLEAN.assign(joined=CLEAN["joined"].dt.to_period("D")),
    "shuffled": lambda path: CLEAN.iloc[:, ::-1].assign(extra=1).set_axis([7] * N),
}


@pytest.mark.parametrize("form", TABLES)
def test_python_agrees_with_the_command(form, folder, expected):
    rows = TABLES[form](folder / "in.csv")
    effects = mc.load(folder / "model").predict(rows)
    np.testing.assert_allclose(effects["mail"], expected["effect_mail"], atol=1e-9)
    rule = mc.load_policy(folder / "model")
    assert rule.assign(rows).tolist() == expected["recommended_arm"].tolist()
    assert rule.allocate(rows).tolist() == expected["recommended_arm"].tolist()
    assert expected["recommended_arm"].nunique() == 2


def test_few_rows_and_rows_with_no_names(folder, expected):
    model = mc.load(folder / "model")
    assert model.predict(WRITTEN[:0]).shape == (0, 1)
    open_dates = CLEAN["joined"].dt.day <= 12
    effects = model.predict(WRITTEN[open_dates])["mail"]
    pd.testing.assert_series_equal(effects, expected["effect_mail"][open_dates], check_names=False)
    with pytest.warns(mc.MulticateWarning, match="no column names"):
        effects = model.predict(WRITTEN.to_numpy())
    np.testing.assert_allclose(effects["mail"], expected["effect_mail"])


def test_the_results_folder_stands_for_its_model(folder, expected, tmp_path):
    (tmp_path / "model.multicate").write_bytes((folder / "model").read_bytes())
    np.testing.assert_allclose(mc.load(tmp_path).predict(CLEAN)["mail"], expected["effect_mail"])


def test_errors_speak_of_the_table(folder):
    model = mc.load(folder / "model")
    with pytest.raises(mc.InputError, match="column 'zip', which this table lacks"):
        model.predict(WRITTEN.drop(columns="zip"))
    with pytest.raises(mc.InputError, match=r"row 0 has 'maybe'.*in Python, convert"):
        model.predict(WRITTEN.assign(member="maybe"))


def test_the_rules_are_saved_again_and_a_new_fit_drops_them(folder, expected):
    for load in (mc.load, mc.load_policy):
        mc.save(pickle.loads(pickle.dumps(load(folder / "model"))), folder / "again")
        pd.testing.assert_frame_equal(scored(folder, "again"), expected)
    X, arm = pd.DataFrame({"Age": np.linspace(900, 999, N)}), np.resize(["none", "mail"], N)
    model = mc.load(folder / "model").set_params(outcome_model=LinearRegression())
    model.fit(X, X["Age"] * (arm == "mail"), treatment=arm, propensity="randomized")
    assert model.predict(X)["mail"].iloc[-1] > 980


def test_a_scored_file_can_be_scored_again(folder, expected):
    assert "'+east" in set(expected["region"])
    again = scored(folder, file="out.csv", out="twice.csv")
    assert again["effect_mail_2"].equals(expected["effect_mail"])


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ("None basic", "knows the category 'None'"),
        ("007 7", "tells '007', '7' apart"),
        ("1.234 2.500 750", "thousands as 1.234"),
    ],
)
def test_what_pandas_loses_draws_a_warning(cells, warning, tmp_path):
    text = "id;x\n" + "".join(f"1;{cell}\n" for cell in cells.split() * 5)
    (tmp_path / "in.csv").write_text(text)
    table = FileTable(tmp_path / "in.csv", ["id", "x"], ReadOptions(decimal="comma"), print)
    X = learn_covariates(table.read("x").to_frame())
    retype = RecipeReader(recipe_for(X.columns, table.rules, table.delimiter), X.columns)
    with pytest.warns(mc.MulticateWarning, match=warning):
        retype(pd.read_csv(io.StringIO(text), sep=";"))
    kept = pd.read_csv(io.StringIO(text), sep=";", dtype=str, keep_default_na=False)
    assert retype(kept)["x"].tolist() == table.read("x").tolist()
