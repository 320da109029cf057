"""Table 1, the flow of rows, subgroups and their forest plot, figures as files, and Word."""

import io
import re
from pathlib import Path
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from offers import quick
from sklearn.linear_model import LogisticRegression

import multicate as mc
from multicate.analysis._report_request import ReportRequest
from multicate.analysis._reporting import build_report
from multicate.cli import main
from multicate.report import _files, _model, _svg, plot_effects, plot_forest
from multicate.report._files import json_text
from multicate.report._html import page

pytestmark = pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
AVERAGES_ONLY = dict.fromkeys(["heterogeneity", "policy"], "Not asked.")


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(0), 600
    frame = pd.DataFrame({"arm": rng.choice(["none", "low", "high"], n)})
    frame["pay"] = pd.Series(rng.lognormal(10, 1, n)).mask(rng.random(n) < 0.1)
    frame["sex"], frame["smokes"] = rng.choice(["f", "m"], n), rng.random(n) < 0.3
    frame["town"] = [f"secret{k}" if k < 3 else rng.choice(["Cork", "Bath"]) for k in range(n)]
    frame["y"] = rng.normal(5, 1, n) + (frame["arm"] == "high") * (frame["sex"] == "f")
    frame["ill"], frame["count"] = 1.0 * (rng.random(n) < 0.4), rng.integers(1, 4, n)
    frame["gappy"] = frame["ill"].mask(rng.random(n) < 0.2)
    return frame.assign(days=rng.exponential(10, n), died=rng.random(n) < 0.7)


def study(rows, outcome="y", covariates=("pay", "sex", "smokes", "town"), **settings):
    settings = {"learner": mc.ConstantLearner(), "propensity": "randomized"} | settings
    return mc.analyze(
        rows, outcome, "arm", "none", list(covariates), adjustment="linear", n_jobs=1, **settings
    )


def report_of(result, by=(), **options):
    return build_report(result, None, ReportRequest(by, options=options, skipped=AVERAGES_ONLY))


def axes(width=7):
    return Figure((width, 5), layout="constrained").add_subplot()


@pytest.fixture(scope="module")
def result(rows):
    return study(rows)


def test_table_1_is_what_pandas_gives(rows, result):
    table = result.baseline_table()
    pay = table[(table["covariate"] == "pay") & table["level"].isna()].set_index("arm")
    known = rows.groupby("arm")["pay"].describe()
    found = pay.loc[known.index, ["n", "mean", "sd", "q1", "median", "q3"]]
    assert np.allclose(found, known[["count", "mean", "std", "25%", "50%", "75%"]])
    pooled = np.sqrt((known["std"][["low", "none"]] ** 2).mean())
    assert pay["smd"]["low"] == pytest.approx(
        (known["mean"]["low"] - known["mean"]["none"]) / pooled
    )

    cells = result.baseline_table(formatted=True)
    for label, marked in {"sex = m": rows["sex"] == "m", "pay missing": rows["pay"].isna()}.items():
        own = marked[rows["arm"] == "low"]
        assert cells.at[f"{label}, n (%)", "low"] == f"{own.sum()} ({100 * own.mean():.1f})"
    assert cells.at["smokes = True, n (%)", "All"].startswith(f"{rows['smokes'].sum()} (")


def test_counts_give_the_table_of_repeated_rows_and_weights_its_means(rows):
    long = study(rows.loc[rows.index.repeat(rows["count"])], covariates=["pay", "sex"])
    counted = study(rows, covariates=["pay", "sex"], frequency="count")
    weighted = study(rows, covariates=["pay", "sex"], weights="count").baseline_table()
    pd.testing.assert_frame_equal(counted.baseline_table(), long.baseline_table())
    assert np.allclose(weighted["mean"], long.baseline_table()["mean"])
    assert weighted["n"][3] == rows["pay"].count()
    assert counted.subgroups("sex")["n_arm"].equals(long.subgroups("sex")["n_arm"])


def test_table_1_takes_other_columns_and_refuses_later_ones(rows):
    size = pd.Categorical(np.resize(["S", "M", "L"], 600), ["S", "M", "L"], ordered=True)
    result = study(rows.assign(size=size, day=pd.date_range("2020", periods=600)), covariates=[])
    table = result.baseline_table(["size", "day"])
    assert list(table["level"].unique()) == ["S", "M", "L", None]
    assert table["mean"].iloc[-1] == pytest.approx(2020.82, abs=0.01)
    assert result.baseline_table().empty
    with pytest.raises(mc.InputError, match="does not predate"):
        result.baseline_table("y")


def test_the_report_holds_no_rare_category_and_no_rows_number(rows):
    result = study(rows.dropna(subset="pay")[:301])  # so that the quartiles are rows' values
    report = report_of(result, ["town"])
    assert "secret" not in json_text(report.data) + repr([s.blocks for s in report.sections[:-1]])
    quartiles = ["q1", "median", "q3"]
    exact, shown = result.baseline_table()[quartiles], report.files["baseline.csv"][quartiles]
    assert np.isin(exact, rows["pay"].dropna()).any()
    assert not np.isin(shown, rows["pay"].dropna()).any()
    assert np.allclose(shown, exact, atol=500, equal_nan=True)


def test_each_column_is_split_by_itself(result):
    table = result.subgroups(["sex", "pay"], "low", scale="ratio", alpha=0.1)
    for column, own in table.groupby("by"):
        ate = result.ate("low", by=column, scale="ratio", alpha=0.1)
        tests = result.interaction(column, "low", scale="ratio")["p"].to_numpy()
        assert own["subgroup"].tolist() == ate[column].tolist()
        assert np.allclose(own[["estimate", "lower", "p"]], ate[["estimate", "lower", "p"]])
        assert np.allclose(own["p_interaction"], np.resize(tests[:-1], len(own)))
        assert np.allclose(own["p_interaction_all"], tests[-1])
    for nothing in ([], None):
        with pytest.raises(mc.InputError, match="Name the columns"):
            result.subgroups(nothing)


@pytest.mark.parametrize(
    ("outcome", "event"),
    [
        ("ill", "ill == 1"),
        (mc.Incomplete("gappy"), "gappy == 1"),
        *(
            (mc.Survival("days", "died", 8, measure=measure), "died and days <= 8")
            for measure in ("mean", "probability", "hazard")
        ),
        ("y", None),
        (mc.Ratio("ill", per="count"), None),
        (mc.Ordinal("count"), None),
    ],
)
def test_events_are_those_recorded(rows, outcome, event):
    result = study(rows, outcome, [])
    report = report_of(result, ["sex"])
    table, flow = report.files["subgroups.csv"], report.files["flow.csv"].set_index("arm")
    cells = pd.MultiIndex.from_frame(table[["subgroup", "arm"]])
    assert table["n_arm"].tolist() == rows.groupby(["sex", "arm"]).size()[cells].tolist()
    assert ("events_arm" in table) == ("events" in flow) == (event is not None)
    if event:
        events = rows.eval(event).groupby([rows["sex"], rows["arm"]]).sum()
        assert table["events_arm"].tolist() == events[cells].tolist()
        assert flow.at["low", "events"] == events[:, "low"].sum()
    if isinstance(outcome, mc.Survival):
        assert flow["censored"].sum() == rows.eval("not died and days < 8").sum()
    if isinstance(outcome, mc.Incomplete):
        assert flow["missing"].sum() == rows["gappy"].isna().sum()


def test_a_subgroup_with_no_events_has_counts_and_no_ratio(rows):
    spared = (rows["sex"] == "m") & (rows["arm"] == "low")
    result = study(rows.assign(ill=rows["ill"].mask(spared, 0)), "ill", [])
    table = result.subgroups("sex", scale="ratio").set_index(["subgroup", "arm"])
    assert table.loc[("m", "low"), ["events_arm", "n_arm"]].tolist() == [0, spared.sum()]
    assert table["estimate"].isna().tolist() == [False, False, False, True]
    means = result.arm_means(by="sex").set_index(["sex", "arm"])["estimate"]
    assert table["estimate"]["m", "high"] == pytest.approx(means["m", "high"] / means["m", "none"])
    assert table["p_interaction"].notna().tolist() == [True, False, True, False]
    assert "–" in [text.get_text() for text in plot_forest(table.reset_index(), axes()).texts]


def test_a_subgroups_range_gives_no_rows_value(rows):
    seen = pd.Timestamp("2024") + pd.to_timedelta(rows["days"], "D").dt.round("s")
    result = study(rows.assign(wage=1_000_003 + 1000 * np.arange(600), seen=seen), covariates=[])
    names = result.subgroups(["wage", "seen"]).groupby("by")["subgroup"].first()
    assert names["wage"] == "1000000 to 1149000"
    assert re.fullmatch("2024-01-01 to 2024-01-0.", names["seen"])


def test_repeated_looks_widen_the_intervals_and_leave_no_test_of_interaction(rows):
    result = study(rows, covariates=[])
    table = result.subgroups("sex", sequential=True)
    assert np.allclose(table["lower"], result.ate(by="sex", sequential=True)["lower"])
    assert (table["lower"] < result.subgroups("sex")["lower"]).all()
    assert table["p_interaction"].isna().all()


def test_counts_are_of_the_rows_that_a_comparison_keeps(rows):
    arm = rows["arm"].mask(rows["smokes"] & (rows["arm"] == "high"), "low")
    models = {"propensity": None, "propensity_model": LogisticRegression(C=100), "repeats": 1}
    result = quick(rows.assign(arm=arm), covariates=["smokes"], **models)
    table = result.subgroups("sex", trim=0.1).set_index(["subgroup", "arm"])
    controls = rows.query("arm == 'none' and sex == 'f'")
    assert table.at[("f", "low"), "n_versus"] == len(controls)
    assert table.at[("f", "high"), "n_versus"] == (~controls["smokes"]).sum()
    flow = build_report(result, None, ReportRequest(trim=0.1, skipped=AVERAGES_ONLY))["flow"]
    assert f"{(~rows['smokes']).sum()} for “high”" in flow.blocks[-1].text


def test_a_scorecard_and_its_saved_file_have_a_flow_for_each_outcome(rows, tmp_path):
    settings = {"learner": mc.ConstantLearner(), "propensity": "randomized", "n_jobs": 1}
    card = mc.scorecard(rows, ["y", "gappy"], "arm", "none", ["sex"], **settings)
    mc.save(card, tmp_path / "card.multicate")
    saved = mc.load(tmp_path / "card.multicate")
    assert saved.baseline_table().equals(card["y"].baseline_table())
    flow = report_of(saved).files["flow.csv"].groupby("outcome")[["no_outcome", "analysed"]].sum()
    assert flow.loc["gappy"].tolist() == [rows["gappy"].isna().sum(), rows["gappy"].count()]
    assert flow.loc["y"].tolist() == [0, 600]
    with pytest.raises(mc.InputError, match="Give the rows of one"):
        plot_forest(table := saved.subgroups("sex"), axes())
    texts = [text.get_text() for text in plot_forest(table.query("outcome == 'y'"), axes()).texts]
    assert str(((rows["arm"] == "low") & (rows["sex"] == "f")).sum()) in texts


@pytest.mark.parametrize(("scale", "axis"), [("ratio", "log"), ("lift", "linear")])
def test_a_ratios_axis_is_logarithmic_even_after_rounding(result, scale, axis):
    table = result.subgroups("sex", scale=scale).round(3)
    ax = plot_forest(table, axes())
    assert ax.get_xscale() == axis
    assert ax.get_xlim()[0] < table["lower"].min() < table["upper"].max() < ax.get_xlim()[1]
    assert {line[0, 0] for line in ax.collections[0].get_segments()} == {float(scale == "ratio")}


def test_joined_tables_keep_their_own_labels(result):
    joined = pd.concat([result.ate(), result.ate(by="sex"), result.ate(by="smokes")])
    stacked = result.subgroups(["sex", "smokes"], overall=True)
    for table in (joined, stacked):
        labels = [label.get_text() for label in plot_effects(table, axes()).get_yticklabels()]
        groups = ["all rows", "sex = f", "sex = m", "smokes = False", "smokes = True"]
        assert labels == [f"{group}: {arm}" for group in groups for arm in ("high", "low")]


def test_twelve_long_labels_are_whole_under_each_subgroup_on_a_phone():
    arms = [f"Spring offer number {k} of free delivery for returning customers" for k in range(11)]
    keys = [("region", region, arm) for region in ("north", "south", "west") for arm in arms]
    table = pd.DataFrame(keys, columns=["by", "subgroup", "arm"]).assign(
        versus="none", estimate=1.0, se=0.5, lower=0.0, upper=2.0, n_arm=80, n_versus=90
    )
    parts = _svg.svg_figure(_model.Figure([_model.Plot("plot_forest", table, "")])).narrow
    text = " ".join(re.findall(">([^<]+)</text>", "".join(parts)))
    assert len(parts) > 1
    assert re.findall("region = [a-z]+|Spring.*?customers", text) == [
        line for region in ("north", "south", "west") for line in (f"region = {region}", *arms)
    ]


def tables_in(blocks):
    for block in blocks:
        if isinstance(block, _model.Fold) and block.on_paper:
            yield from tables_in(block.blocks)
        elif isinstance(block, _model.Table):
            yield [list(block.head), *map(list, block.rows)]


def test_word_has_every_section_and_table(result, monkeypatch):
    monkeypatch.setattr(_svg, "PRINT_DPI", 20)
    report = report_of(result, ["sex"])
    document = docx.Document(io.BytesIO(_files.word_writer()(report)))
    titles = [each.text for each in document.paragraphs if each.style.name == "Heading 1"]
    assert titles == [section.title for section in report.sections]
    found = [
        [[cell.text.replace("−", "-") for cell in row.cells] for row in table.rows]
        for table in document.tables
        if table.style.name == "Results"
    ]
    assert found == [table for section in report.sections for table in tables_in(section.blocks)]
    assert len(found) >= 5
    assert len(document.inline_shapes) >= 3


def test_a_format_that_cannot_be_written_is_refused(result, tmp_path, monkeypatch):
    with pytest.raises(mc.InputError, match=r"Name a \.html or \.docx"):
        result.report(tmp_path / "results.pdf")
    monkeypatch.setattr(_files, "find_spec", lambda name: None)
    with pytest.raises(mc.InputError, match=r"\[word\]"):
        result.report(tmp_path / "results.DOCX")
    assert not list(tmp_path.iterdir())


def test_the_command_accounts_for_each_row_and_links_to_its_files(rows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_svg, "PRINT_DPI", 20)
    rows = rows.assign(arm=rows["arm"].mask(rows.index % 50 == 0))
    rows.to_csv("in.csv", index=False)
    words = (
        "analyze in.csv --outcome gappy --treatment arm --control none --no-covariates --by smokes "
        "--randomized --learner constant --where sex=f --word --jobs 1 --out out"
    )
    done = CliRunner().invoke(main, words.split())
    assert done.exit_code == 0, done.output

    women = rows[rows["sex"] == "f"]
    text = "\n".join(each.text for each in docx.Document("out/report.docx").paragraphs)
    assert f"data: 600\nLeft out by the choice of rows or arms: {600 - len(women)}\n" in text
    assert f"no “arm”: {women['arm'].isna().sum()}\nAssigned: {women['arm'].count()}\n" in text
    flow = pd.read_csv("out/flow.csv", index_col="arm")
    known = women.groupby("arm")["gappy"].agg(["size", "count", "sum"]).loc[flow.index]
    assert np.array_equal(flow[["assigned", "analysed", "events"]], known)

    html = Path("out/report.html").read_text("utf-8")
    linked, figures = re.findall('<a href="([^#"]+)"', html), list(Path("out").glob("*.svg"))
    assert all(Path("out", name).is_file() for name in linked)
    assert {"baseline.csv", "subgroups.csv", *(file.name for file in figures)} <= set(linked)
    assert len(figures) == html.count("<figure>") >= 2
    assert "smokes" in "".join(ElementTree.parse("out/figure-subgroups.svg").getroot().itertext())


@pytest.mark.usefixtures("blank_figures")
def test_a_page_from_python_links_to_no_file(result):
    assert not re.findall('<a href="[^#]', page(report_of(result)))
