"""Users' estimators get the covariates in their places, under their names and of their kinds."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder, StandardScaler
from studies import linear, make, trial
from xgboost import XGBRegressor

import multicate as mc
from multicate import InputError

X, noise, t = trial(450, noise=0.1)
X = pd.DataFrame({"age": X["x"].mask(X.index == 3), "g": np.resize([*"uvwx"], len(X)), "z": X["z"]})
TRUTH = 1 + 2.0 * (X["g"] == "w")
y = noise - X["age"].fillna(0) + 2.0 * (X["g"] == "w") * (t == "a")
PLUGINS = pytest.mark.parametrize("kind", [mc.TLearner, mc.SLearner])
SMALL = {"max_iter": 25, "learning_rate": 0.3, "min_samples_leaf": 3, "max_depth": 4}


def histograms(**settings):
    return HistGradientBoostingRegressor(**SMALL, **settings)


def fitted_estimator(model):
    values = model.fit_.effects.values
    return (values.model if isinstance(model, mc.SLearner) else values.models[0]).estimator


CONSTRAINED = {
    "xgboost": XGBRegressor(n_estimators=15, monotone_constraints=(0, 0, 1)),
    "text": XGBRegressor(n_estimators=15, monotone_constraints="(0,0,1)", enable_categorical=True),
    "named": XGBRegressor(n_estimators=15, monotone_constraints={"z": 1}),
    "histograms": histograms(monotonic_cst=[0, 0, 1]),
    "forest": RandomForestRegressor(5, monotonic_cst=[0, 0, 1]),
    "scaled": make_pipeline(StandardScaler(), histograms(monotonic_cst=[0, 0, 1])),
    "search": GridSearchCV(histograms(monotonic_cst=[0, 0, 1]), {"max_depth": [3]}, cv=2),
}


@PLUGINS
@pytest.mark.parametrize("name", CONSTRAINED)
def test_a_monotone_constraint_falls_on_the_users_column(name, kind):
    """The outcome falls with `age`, and both falls and rises with `z`."""
    model = make(kind, outcome_model=CONSTRAINED[name]).fit(X, y + X["z"] ** 2, treatment=t)
    grid, row = np.linspace(-2, 2, 30), {"age": 0.0, "g": "u", "z": 0.0}
    along_z, along_age = (
        model.predict_outcomes(pd.DataFrame(row | {each: grid})) for each in ("z", "age")
    )
    assert (np.diff(along_z, axis=0) >= -1e-9).all()
    assert (along_z.iloc[-1] > along_z.iloc[0]).all()
    assert along_age.iloc[-1].mean() < along_age.iloc[0].mean() - 1


@pytest.mark.parametrize(
    ("constraints", "words"),
    [((0, 1, 0), "'g', whose categories"), ({"g": 1}, "no order"), ((0, 0, 0, 1), "one entry")],
)
def test_a_constraint_that_could_mean_nothing_is_refused(constraints, words):
    model = make(mc.TLearner, outcome_model=XGBRegressor(monotone_constraints=constraints))
    with pytest.raises(InputError, match=words):
        model.fit(X, y, treatment=t)


def test_categories_that_the_user_puts_in_order_may_be_constrained():
    ordered = make_pipeline(OrdinalEncoder(), histograms(monotonic_cst=[1]))
    model = make(mc.TLearner, outcome_model=ordered).fit(X[["g"]], y, treatment=t)
    assert (np.diff(model.predict_outcomes({"g": [*"uvwx"]}), axis=0) >= 0).all()


@PLUGINS
@pytest.mark.parametrize("declared", [["g"], [1], [False, True, False], "from_dtype"])
def test_declared_categories_arrive_as_categories(declared, kind, tmp_path):
    model = make(kind, outcome_model=histograms(categorical_features=declared))
    assert (model.fit(X, y, treatment=t).predict(X)["a"] - TRUTH).abs().mean() < 0.3
    assert list(fitted_estimator(model).feature_names_in_[:3]) == ["age", "g", "z"]
    assert fitted_estimator(model).is_categorical_[:3].tolist() == [False, True, False]
    mc.save(model, tmp_path / "model")
    with pytest.raises(InputError) as untrusted:
        mc.load(tmp_path / "model")
    assert mc.load(tmp_path / "model", untrusted.value.names).predict(X).equals(model.predict(X))


def test_xgboost_gets_categories_if_it_takes_them():
    model = make(mc.SLearner, outcome_model=XGBRegressor(n_estimators=2, enable_categorical=True))
    booster = fitted_estimator(model.fit(X, y, treatment=t)).get_booster()
    assert booster.feature_names == ["age", "g", "z", "treatment"]
    assert booster.feature_types == ["float", "c", "float", "c"]


def test_what_is_added_comes_last():
    model = make(mc.SLearner, outcome_model=Ridge()).fit(X, y, treatment=t)
    names = list(fitted_estimator(model).feature_names_in_)
    assert names[:6] == ["age", "g=u", "z", "treatment=a", "age missing", "g=v"]


def picking(*steps, last=None, **options):
    return make_pipeline(make_column_transformer(*steps, **options), last or Ridge(1e-6))


PIPELINES = {
    "name": picking((OneHotEncoder(), ["g"]), remainder="passthrough"),
    "position": picking((OneHotEncoder(), [1]), (SimpleImputer(), [0])),
    "slice": picking((OneHotEncoder(), slice("g", "g")), remainder="passthrough"),
    "unfilled": picking((OneHotEncoder(), ["g"]), (StandardScaler(), ["age"])),
    "remainder": picking((StandardScaler(), ["z"]), remainder="passthrough"),
    "array": make_pipeline(FunctionTransformer(lambda x: x[:, :]), LinearRegression()),
    "imputer": make_pipeline(SimpleImputer(), LinearRegression()),
    "vote": VotingRegressor([("a", Ridge(1e-6)), ("b", histograms())], weights=[9, 1]),
}


@pytest.mark.parametrize("name", PIPELINES)
def test_a_pipeline_reads_what_it_was_written_for(name):
    model = make(mc.TLearner, outcome_model=PIPELINES[name]).fit(X, y, treatment=t)
    assert (model.predict(X)["a"] - TRUTH).abs().mean() < 0.1


def test_a_column_transformer_passes_the_treatment_on():
    model = make(mc.SLearner, outcome_model=PIPELINES["name"]).fit(X, y, treatment=t)
    assert model.predict(X).mean().to_dict() == pytest.approx({"a": 1.5, "b": 3}, abs=0.15)


@pytest.mark.parametrize("dtype", ["category", object])
def test_a_selector_finds_the_users_type(dtype):
    wanted = ["category"] if dtype == "category" else ["object", "string"]
    words = (OneHotEncoder(), make_column_selector(dtype_include=wanted))
    model = make(mc.TLearner, outcome_model=picking(words, (SimpleImputer(), ["age"])))
    effects = model.fit(X.astype({"g": dtype}), y, treatment=t).predict(X)
    assert (effects["a"] - TRUTH).abs().mean() < 0.1


def test_a_basis_may_pick_its_columns():
    basis = make_column_transformer((OneHotEncoder(), ["g"]), (StandardScaler(), ["age"]))
    model = linear(mc.LinearRLearner, basis=basis).fit(X, y, treatment=t, propensity="randomized")
    assert (model.predict(X)["a"] - TRUTH).abs().mean() < 0.2


def test_categories_that_look_like_numbers_are_not_read_as_numbers():
    coded = X.assign(g=X["g"].map({"u": 1, "v": 2, "w": 3, "x": 4}).astype("category"))
    effects = linear(mc.TLearner).fit(coded, y, treatment=t).predict(coded)
    assert (effects["a"] - TRUTH).abs().mean() < 0.1


@pytest.mark.parametrize("names", [["age<65", "g[0]", "z"], [0, 1, 2], ["age", 1, ("z", 2)]])
def test_any_names_will_do(names):
    table = X.set_axis(pd.Index(names, dtype=object, tupleize_cols=False), axis=1)
    model = make(mc.SLearner, outcome_model=XGBRegressor(n_estimators=20, enable_categorical=True))
    assert (model.fit(table, y, treatment=t).predict(table)["a"] - TRUTH).abs().mean() < 0.3


def test_a_name_that_is_no_column_is_an_input_error():
    model = make(mc.TLearner, outcome_model=histograms(categorical_features=["town"]))
    with pytest.raises(InputError, match=r"could not be fitted to the columns 'age'.*'town'"):
        model.fit(X, y, treatment=t)
