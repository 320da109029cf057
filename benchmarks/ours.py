"""multicate's learners, with no settings beyond the control, the seed and one thread."""

from worker import serve

from multicate import AutoLearner, BoostedRLearner, DRLearner

# Named here, so that loading them is not timed, just as the peers' imports are not.
LEARNERS = {kind.__name__: kind for kind in (AutoLearner, BoostedRLearner, DRLearner)}


def estimate(method, train, new, seed):
    """Return a learner's effects on the new rows, with the arms in the order of their codes."""
    control, *arms = train.groupby("arm")["treatment"].first()
    learner = LEARNERS[method.removeprefix("multicate:")]
    model = learner(control=control, random_state=seed, n_jobs=1)
    model.fit(train[new.columns], train["y"], treatment=train["treatment"])
    return model.predict(new)[arms]


if __name__ == "__main__":
    serve(estimate)
