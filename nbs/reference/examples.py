"""The examples of the API reference, which `tests/docs/test_examples.py` runs.

A line `# %% NAME, NAME` starts the example of those names, written without `multicate.`.
Each example continues from `setup`, and that of a method from its class's example too.
"""

# %% setup
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, LogisticRegression

import multicate as mc

rng = np.random.default_rng(0)
X = pd.DataFrame({"age": rng.uniform(20, 70, 600), "visits": rng.poisson(3, 600)})
offer = pd.Series(rng.choice(["none", "coupon", "gift"], 600))
effect = (offer == "coupon") * 2 + (offer == "gift") * (X["age"] - 30) / 5
spend = 10 + X["visits"] + effect + rng.normal(size=600)
customers = X.assign(offer=offer, spend=spend)

linear = LinearRegression()
models = {"outcome_model": linear, "propensity_model": LogisticRegression(max_iter=1000)}
learner = mc.DRLearner(effect_model=linear)
result = mc.analyze(
    customers, "spend", "offer", "none", learner=learner, cv=3, exclude=[], **models
)

# %% analyze
trial = mc.analyze(
    customers,
    outcome="spend",
    treatment="offer",
    control="none",
    covariates=["age", "visits"],
    propensity="randomized",
)
print(trial.ate())

# %% Analysis
print(result)  # the rows that were used, and the average effects
result.model.predict(X.head())

# %% Analysis.arm_means
result.arm_means()

# %% Analysis.ate
result.ate()  # each offer against none
result.ate(pairwise=True, simultaneous=True)
result.ate(by="age")  # in each quartile of age

# %% Analysis.balance
result.balance().query("arm == 'gift'")

# %% Analysis.checks
result.checks().query("status != 'passed'")

# %% Analysis.compare
result.compare({"T": mc.TLearner(outcome_model=linear), "R": mc.LinearRLearner()})

# %% Analysis.contrast
result.contrast({"any offer": {"gift": 0.5, "coupon": 0.5, "none": -1}}, scale="lift")

# %% Analysis.covariance, Analysis.scores
result.scores.mean()  # the arms' means
result.covariance()

# %% Analysis.interaction
result.interaction("age")

# %% Analysis.subgroups
result.subgroups(["age", "visits"])  # each by itself

# %% Analysis.baseline_table
result.baseline_table(formatted=True)

# %% Analysis.joint_test
result.joint_test()  # are all the arms alike?

# %% Analysis.quantile_effects
result.quantile_effects([0.5])

# %% Analysis.complier_effects
taken = customers.assign(taken=customers["offer"].mask(rng.random(600) < 0.3, "none"))
found = mc.analyze(
    taken, "spend", "offer", "none", received="taken", learner=learner, exclude=[], **models
)
found.complier_effects()

# %% Analysis.drivers
result.drivers()

# %% Analysis.effect_curves
result.effect_curves(on="age")

# %% Analysis.effects
result.effects["gift"].describe()

# %% Analysis.evaluate
by_age = np.where(customers["age"] > 45, "gift", "coupon")
result.evaluate(by_age, costs={"coupon": 1, "gift": 3}, value=1.0)

# %% Analysis.drift
earlier = mc.analyze(
    customers[:300], "spend", "offer", "none", learner=learner, cv=3, exclude=[], **models
)
later = mc.analyze(
    customers[300:], "spend", "offer", "none", learner=learner, cv=3, exclude=[], **models
)
rule = earlier.policy()
print(later.evaluate(rule))
later.drift(rule)

# %% Analysis.plan
print(result.plan(effect=0.25))
result.plan(n=2000, arms=["gift"])

# %% Analysis.heterogeneity
result.heterogeneity()

# %% Analysis.overlap
result.overlap()[["arm", "n", "effective_n", "min_propensity"]]

# %% Analysis.policy
print(result.policy(costs={"coupon": 1, "gift": 3}, value=1.0, depth=1))

# %% Analysis.projection
result.projection(on=["age"])

# %% Analysis.qini
result.qini()

# %% Analysis.rate
result.rate()
incumbent = pd.DataFrame({"coupon": X["visits"] / 2, "gift": X["age"] / 15})
result.rate(effects=incumbent)  # another model's predictions, beside the learner's

# %% Analysis.report
result.report("report.html", unit="customer", currency="$", population=250_000)

# %% Analysis.sensitivity
result.sensitivity(benchmark="visits")  # a confounder as strong as visits

# %% Analysis.sorted_groups
result.sorted_groups(n_groups=3)

# %% scorecard, Scorecard
both = customers.assign(returned=rng.random(600) < 0.3)
card = mc.scorecard(
    both, ["spend", "returned"], "offer", "none", learner=learner, exclude=[], **models
)
print(card["spend"].ate())

# %% Scorecard.policy, Policy.trade_off, report.plot_trade_off
both = customers.assign(complaints=(offer != "none") + rng.normal(size=600) / 4)
card = mc.scorecard(
    both, ["spend", "complaints"], "offer", "none", learner=learner, exclude=[], **models
)
rule = card.policy("spend", at_most={"complaints": 0.5})
print(rule.guardrails)
mc.report.plot_trade_off(rule.trade_off(), limit=0.5)

# %% Scorecard.evaluate
earlier, later = (
    mc.scorecard(
        half, ["spend", "returned"], "offer", "none", learner=learner, exclude=[], **models
    )
    for half in (both[:300], both[300:])
)
later.evaluate(earlier.policy("spend", at_most={"returned": 0.2}))

# %% Scorecard.ate
card.ate(simultaneous=True)

# %% Scorecard.subgroups
card.subgroups("age")

# %% Scorecard.baseline_table
card.baseline_table()

# %% Scorecard.report
card.report("scorecard.html")

# %% Scorecard.checks
card.checks()

# %% Dose, Learner.predict_doses, Analysis.dose_response, Analysis.trend, Analysis.slope
doses = X.assign(mg=rng.uniform(0, 10, 600))
doses["relief"] = np.sqrt(doses["mg"]) + rng.normal(size=600)
found = mc.analyze(doses, "relief", mc.Dose("mg"), propensity="randomized", cv=3, exclude=[])
found.model.predict_doses(X.head(), [2, 5, 8])
found.dose_response([2, 5, 8])
found.slope([2, 5, 8])
found.trend()

# %% Factors, Analysis.factorial
cells = X.assign(price=rng.choice(["full", "low"], 600), tone=rng.choice(["plain", "bold"], 600))
cells["y"] = (cells["price"] == "low") + rng.normal(size=600)
factors, control = mc.Factors(["price", "tone"]), {"price": "full", "tone": "plain"}
found = mc.analyze(cells, "y", factors, control, learner=learner, exclude=[], **models)
found.factorial()

# %% Incomplete, Analysis.bounds
gaps = customers.assign(spend=spend.mask(rng.random(600) < 0.2))
found = mc.analyze(
    gaps, mc.Incomplete("spend"), "offer", "none", learner=learner, exclude=[], **models
)
found.ate()
found.bounds("lee")

# %% Analysis.monitor, report.plot_monitor
log = customers.assign(day=np.arange(600) // 100, chance=1 / 3)
asked = {"propensity": "chance", "assigned_at": "day", "outcome_model": linear}
found = mc.analyze(log, "spend", "offer", "none", ["age"], learner, **asked)
found.ate(sequential=True)  # today's look
mc.report.plot_monitor(found.monitor())

# %% Ratio
usage = customers.assign(sessions=1 + rng.poisson(3, 600))
per_session = mc.Ratio("spend", per="sessions")
mc.analyze(usage, per_session, "offer", "none", ["age"], learner, cap=0.99, **models).ate()

# %% Ordinal, Analysis.distribution, report.plot_distribution
grades = ["poor", "fair", "good"]
rated = customers.assign(rating=pd.qcut(spend, 3, grades).astype(str))
rating = mc.Ordinal("rating", order=grades)
found = mc.analyze(rated, rating, "offer", "none", ["age"], learner, **models)
found.ate(scale="ratio")  # the win odds
mc.report.plot_distribution(found.distribution())

# %% Visits, report.plot_visits
later = (spend + effect + rng.normal(size=600)).where(rng.random(600) < 0.8)
months = customers.assign(march=spend, june=later)
visits = mc.Visits(["march", "june"])
card = mc.scorecard(months, visits, "offer", "none", ["age"], learner, **models)
mc.report.plot_visits(card.ate(simultaneous=True))

# %% Survival, Analysis.survival_curves, Learner.predict_survival, report.plot_survival_curves
leaves, followed = rng.exponential(np.where(offer == "gift", 300, 200)), rng.uniform(0, 900, 600)
churn = X.assign(offer=offer, days=np.minimum(leaves, followed), left=leaves <= followed)
stay = mc.Survival("days", status="left", horizon=180)
found = mc.analyze(churn, stay, "offer", "none", learner=learner, exclude=[], **models)
found.ate()  # the days gained, of the first 180
found.model.predict_survival(X.head(2), [90, 180])
mc.report.plot_survival_curves(found.survival_curves())

# %% Learner
model = mc.LinearRLearner(control="none", intervals=True, **models)
model.fit(X, spend, treatment=offer)
new = pd.DataFrame({"age": [25, 60], "visits": [1, 4]})

# %% Learner.best_arms
model.best_arms(new)

# %% Learner.explain
model.explain(new)

# %% Learner.fit
shares = {"none": 1 / 3, "coupon": 1 / 3, "gift": 1 / 3}
mc.LinearRLearner(control="none", outcome_model=linear).fit(
    X, spend, treatment=offer, propensity=shares
)

# %% Learner.predict
model.predict(new)
model.predict(new, versus="coupon")

# %% Learner.predict_interval
lower, upper = model.predict_interval(new, alpha=0.1)

# %% Learner.predict_outcomes
model.predict_outcomes(new)

# %% Learner.score
model = mc.LinearRLearner(control="none", **models).fit(X[:400], spend[:400], treatment=offer[:400])
model.score(X[400:], spend[400:], treatment=offer[400:])

# %% AutoLearner
model = mc.AutoLearner(control="none", cv=3, random_state=0)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% BinarizedRLearner
model = mc.BinarizedRLearner(control="none", **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% BoostedRLearner
model = mc.BoostedRLearner(control="none", max_depth=2, **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% ConstantLearner
model = mc.ConstantLearner(control="none", **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% DRLearner
model = mc.DRLearner(control="none", effect_model=linear, **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% LinearRLearner
model = mc.LinearRLearner(control="none", **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% MLearner
model = mc.MLearner(control="none", effect_model=linear)
model.fit(X, spend, treatment=offer, propensity="randomized").predict(X.head())

# %% NaiveXLearner
model = mc.NaiveXLearner(control="none", effect_model=linear, **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% RegTLearner
model = mc.RegTLearner(control="none", **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% SLearner
model = mc.SLearner(control="none", random_state=0)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% TLearner
model = mc.TLearner(control="none", outcome_model=linear)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% XLearner
model = mc.XLearner(control="none", effect_model=linear, **models)
model.fit(X, spend, treatment=offer).predict(X.head())

# %% allocate
effects = pd.DataFrame({"coupon": [2.0, 2.0, 0.5], "gift": [1.0, 8.0, 4.0]})
mc.allocate(effects, capacity={"gift": 1 / 3}, control="none")

# %% Policy
rule = result.policy(costs={"coupon": 1, "gift": 3}, budget=1.0)
print(rule)
print(rule.evaluation)

# %% Policy.allocate
rule.allocate(X.head(100)).value_counts()  # these rows cost at most 100

# %% Policy.assign
rule.assign(X.head())

# %% Policy.decide
rule.decide({"age": 41, "visits": 2}, key="c-1001")

# %% Policy.explain
rule.explain(X.head())

# %% Policy.rules, Policy.sql
tree = result.policy(depth=1, min_leaf=50)
print(tree.rules())
print(tree.sql())

# %% Policy.curve
rule.curve()

# %% report.plot_balance
mc.report.plot_balance(result.balance())

# %% report.plot_budget_curve
rule = result.policy(costs={"coupon": 1, "gift": 3}, budget=1.0)
mc.report.plot_budget_curve(rule.curve())

# %% report.plot_dose_response
doses = mc.datasets.make_linear(n=600, levels=4, randomized=True, random_state=0)
found = mc.analyze(
    doses.frame, "y", "treatment", learner=mc.ConstantLearner(), exclude=[], **models
)
mc.report.plot_dose_response(found.arm_means())

# %% report.plot_drivers
mc.report.plot_drivers(result.drivers())

# %% report.plot_effect_curves
mc.report.plot_effect_curves(result.effect_curves(on="age"))

# %% report.plot_effects
ax = mc.report.plot_effects(result.ate())
ax.figure.savefig("effects.png")

# %% report.plot_forest
ax = mc.report.plot_forest(result.subgroups(["age", "visits"], scale="ratio", overall=True))
ax.figure.savefig("forest.pdf")

# %% report.plot_explanation
mc.report.plot_explanation(result.model.explain(X.head(1)))

# %% report.plot_overlap
mc.report.plot_overlap(result.overlap())

# %% report.plot_policy
mc.report.plot_policy(result.policy(costs={"coupon": 1, "gift": 3}, value=1.0).evaluation)

# %% report.plot_sensitivity
mc.report.plot_sensitivity(result.sensitivity())

# %% report.plot_sorted_groups
mc.report.plot_sorted_groups(result.sorted_groups())

# %% report.use_style
mc.report.use_style()

# %% save, load
import warnings

model = mc.TLearner(control="none", random_state=0).fit(X, spend, treatment=offer)
mc.save(model, "offers.multicate")
mc.load("offers.multicate").predict(X.head())

with warnings.catch_warnings(action="ignore"):  # it says that this file holds the rows
    mc.save(result, "study.multicate")
mc.load("study.multicate").policy(costs={"coupon": 1, "gift": 3}, value=1.0)

# %% export
model = mc.AutoLearner(control="none").fit(X, spend, treatment=offer)
mc.export(model, "model.onnx")

# %% Decision
rule = result.policy(costs={"coupon": 1, "gift": 3}, budget=1.0)
decision: mc.Decision = rule.decide({"age": 41, "visits": 2}, key="c-1001", explore=0.1)
print(decision.arm, decision.probability, decision.effects)

# %% load_policy
mc.save(result.policy(costs={"coupon": 1, "gift": 3}, value=1.0, depth=1), "rule.multicate")
mc.load_policy("rule.multicate").assign(X.head())

# %% distributed.analyze, distributed.Analysis
import dask.dataframe as dd
from distributed import Client

client = Client(processes=False, dashboard_address=None)  # or a cluster's address
table = dd.from_pandas(customers, npartitions=2)
result = mc.distributed.analyze(
    table, "spend", "offer", "none", propensity="randomized", cv=2, exclude=[]
)

# %% distributed.Analysis.arm_means
result.arm_means()

# %% distributed.Analysis.ate
result.ate(pairwise=True)

# %% distributed.Analysis.balance
result.balance()

# %% distributed.Analysis.checks
result.checks()

# %% distributed.Analysis.contrast
result.contrast({"any offer": {"gift": 0.5, "coupon": 0.5, "none": -1}})

# %% distributed.Analysis.covariance
result.covariance()

# %% distributed.Analysis.interaction
result.interaction("age")

# %% distributed.Analysis.subgroups
result.subgroups("age")

# %% distributed.Analysis.joint_test
result.joint_test()

# %% distributed.Analysis.dose_response, distributed.Analysis.trend, distributed.Analysis.slope
worth = customers.assign(offer=customers["offer"].map({"none": 0, "coupon": 5, "gift": 10}))
found = mc.distributed.analyze(
    dd.from_pandas(worth, npartitions=2), "spend", "offer", cv=2, exclude=[]
)
found.dose_response([2.5, 7.5])
found.slope([2.5, 7.5])
found.trend()

# %% distributed.Analysis.heterogeneity
result.heterogeneity()

# %% distributed.Analysis.policy
print(result.policy(costs={"coupon": 1, "gift": 3}, budget=1.0))

# %% distributed.Analysis.effects
result.effects.mean().compute()

# %% distributed.Analysis.overlap
result.overlap()

# %% distributed.Analysis.report
result.report("report.html")

# %% distributed.ClusterError
import dask.dataframe as dd
from distributed import Client

table = dd.from_pandas(customers, npartitions=2)
with Client(processes=False, dashboard_address=None):
    found = mc.distributed.analyze(
        table, "spend", "offer", "none", propensity="randomized", cv=2, exclude=[]
    )
try:
    found.ate(by="age")  # the cluster has closed, and the scores with it
except mc.distributed.ClusterError as error:
    print(error)

# %% distributed.scorecard
import dask.dataframe as dd
from distributed import Client

table = dd.from_pandas(customers, npartitions=2)
outcomes = {"spend": "spend", "per visit": mc.Ratio("spend", per="visits")}
with Client(processes=False, dashboard_address=None):
    card = mc.distributed.scorecard(table, outcomes, "offer", "none", [], cv=2, cap=0.99)
    print(card.ate(simultaneous=True))

# %% distributed.predict
import dask.dataframe as dd

mc.distributed.predict(result.model, dd.from_pandas(X, npartitions=2)).compute()

# %% fit_nuisances, Nuisances
shared = mc.fit_nuisances(X, spend, treatment=offer, control="none", **models)
for kind in (mc.DRLearner, mc.XLearner):
    kind(control="none", effect_model=linear).fit(X, spend, treatment=offer, nuisances=shared)

# %% Nuisances.from_arrays
means = pd.DataFrame({"none": 0, "coupon": 2, "gift": (X["age"] - 30) / 5})
means = means.add(10 + X["visits"], axis=0)
exact = mc.Nuisances.from_arrays(X, spend, treatment=offer, r=np.full((600, 3), 1 / 3), mu=means)
mc.ConstantLearner(control="none").fit(X, spend, treatment=offer, nuisances=exact)

# %% InputError
try:
    result.ate(versus="voucher")
except mc.InputError as error:
    print(error)  # it lists the arms that there are

# %% MulticateWarning
import warnings

with warnings.catch_warnings():
    warnings.simplefilter("error", mc.MulticateWarning)  # stop at any failed check
    result.ate()

# %% datasets.load_geothermal
fractures, efficiency = mc.datasets.load_geothermal("geothermal")  # the folder of the two files

# %% datasets.load_star
mc.datasets.load_star().head()

# %% datasets.make_campaign
mc.datasets.make_campaign(n=1000, random_state=0).frame.groupby("treatment")["y"].mean()

# %% datasets.make_confounded
mc.datasets.make_confounded(n=1000, random_state=0).propensity.describe()

# %% datasets.make_constant
mc.datasets.make_constant(n=1000, random_state=0).effects.head()

# %% datasets.make_geothermal
mc.datasets.make_geothermal("geothermal", n=1000, outcome="heat", random_state=0).effects.mean()

# %% datasets.make_hazard
mc.datasets.make_hazard(n=1000, levels=5, random_state=0).effects.mean()

# %% datasets.make_linear
mc.datasets.make_linear(n=1000, levels=5, randomized=True, random_state=0).effects.mean()

# %% datasets.make_many
mc.datasets.make_many(n=1000, random_state=0).treatment.value_counts()

# %% datasets.make_offers
mc.datasets.make_offers(500, random_state=0).frame.head()

# %% datasets.make_rollout
mc.datasets.make_rollout(100, 6, random_state=0).head(12)

# %% panel, Panel, Panel.event_study, report.plot_event_study
stores = mc.datasets.make_rollout(200, 5, random_state=0)
roles = {"unit": "store", "period": "month", "covariates": ["size", "urban"]}
rollout = mc.panel(stores, "sales", "programme", "none", **roles, learner=mc.LinearRLearner())
mc.report.plot_event_study(rollout.event_study())

# %% Panel.ate, Panel.counts, Panel.checks
rollout.ate(), rollout.counts, rollout.checks()

# %% Panel.pretrends, Panel.sensitivity
rollout.pretrends().merge(rollout.sensitivity())

# %% Panel.model, Panel.effects, Panel.heterogeneity, Panel.drivers, Panel.report
rollout.heterogeneity(), rollout.drivers(), rollout.effects
rollout.report("stores.html")
rollout.model.predict(stores.head())

# %% datasets.make_steps
mc.datasets.make_steps(n=1000, random_state=0).effects.describe()

# %% datasets.Simulation
study = mc.datasets.make_linear(n=500, levels=3, random_state=0)
model = mc.TLearner(control=study.control, outcome_model=linear)
model.fit(study.X, study.y, treatment=study.treatment)

# %% datasets.Simulation.effects
(model.predict(study.X) - study.effects).abs().mean()

# %% datasets.Simulation.frame
study.frame.groupby("treatment")["y"].mean()

# %% metrics.pehe, metrics.mpehe, metrics.sdpehe
truth = pd.DataFrame({"coupon": 2.0, "gift": (X["age"] - 30) / 5})
estimate = result.model.predict(X)
mc.metrics.pehe(estimate, truth)  # for each arm
mc.metrics.mpehe(estimate, truth)  # over all arms
mc.metrics.sdpehe(estimate, truth)  # how unevenly the error falls

# %% paper.best_shares
mc.paper.best_shares(["none", "coupon", "gift"], control="none")

# %% paper.expected_error
mc.paper.expected_error([0.4, 0.3, 0.3], n=3000, noise=2.0, terms=3)

# %% stages, Stage, StagedStudy, Plan
offers = customers.assign(responded=rng.random(600) < 0.3)
offers["follow_up"] = np.where(offers["responded"], "none", rng.choice(["none", "call"], 600))
offers["spend"] += (offers["follow_up"] == "call") * (offers["visits"] - 2)
first = mc.Stage("offer", control="none", covariates=["age", "visits"])
second = mc.Stage("follow_up", control="none", covariates=["responded"])
trial = mc.stages(
    offers, "spend", [first, second], "randomized", learner=learner, outcome_model=linear
)
plan = trial.policy(costs={"gift": 3, "call": 1})
print(plan.evaluation, plan.rules[1].assign(offers).value_counts())

# %% StagedStudy.arm_means, StagedStudy.overlap, StagedStudy.checks
print(trial.arm_means(), trial.overlap(), trial.checks())

# %% StagedStudy.ate
trial.ate(versus=("coupon", "none"), simultaneous=True)

# %% StagedStudy.contrast
trial.contrast({"a call after a gift": {("gift", "call"): 1, ("gift", "none"): -1}})

# %% StagedStudy.policy
print(trial.policy(costs={"follow_up": {"call": 1}}, value=0.4, depth=1))

# %% StagedStudy.report
trial.report("stages.html", plan)

# %% paper.sample_size
mc.paper.sample_size([0.4, 0.3, 0.3], error=0.1, noise=2.0, terms=3)

# %% paper.plugin_limit, paper.Limit
basis = np.column_stack([np.ones(600), X["age"]])
limit = mc.paper.plugin_limit(basis, np.full((600, 3), 1 / 3), noise=1.0)
print(limit.covariance)

# %% paper.Limit.squared_error
limit.squared_error(n=5000)

# %% paper.pseudo_outcome_limit
basis = np.column_stack([np.ones(600), X["age"]])
outcomes = basis @ [[10, 12, 4], [0, 0, 0.2]]  # a column for each arm, the control first
limit = mc.paper.pseudo_outcome_limit("DR", basis, np.full((600, 3), 1 / 3), outcomes, noise=1.0)
limit.squared_error(n=5000)

# %% paper.split_x_limit
basis = np.column_stack([np.ones(600), X["age"]])
mc.paper.split_x_limit(basis, np.full((600, 3), 1 / 3), noise=1.0, ratio=2).squared_error(n=5000)
