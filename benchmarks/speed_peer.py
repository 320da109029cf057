"""Time one default LightGBM model for each arm, on the arrays that a job left in this folder."""

import json
import sys
import timeit
import warnings

import numpy as np
from lightgbm import LGBMRegressor

warnings.simplefilter("ignore")
X, y, arm, new = np.load("study.npz").values()
models = [LGBMRegressor(n_jobs=1, verbose=-1).fit(X[arm == k], y[arm == k]) for k in np.unique(arm)]
number, repeat = (100, 5) if len(new) == 1 else (1, 1)
times = timeit.repeat(
    lambda: [model.predict(new) for model in models], number=number, repeat=repeat
)
print(json.dumps({"task": sys.argv[1], "seconds": min(times) / number}))
