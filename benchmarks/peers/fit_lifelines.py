"""One timed fit for benchmarks/fits.py. Arguments: the case, a file of doubles by column, and its rows."""

import json
import sys
from time import perf_counter

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, WeibullAFTFitter

case, file, _ = sys.argv[1:]
names = [f"x{k}" for k in range(1, 11)]
rows = pd.DataFrame(np.fromfile(file).reshape(14, -1).T, columns=[*names, "start", "stop", "failed", "unit"])
rows = rows.drop(columns=["start", "unit"])
began = perf_counter()
fit = (WeibullAFTFitter if case == "weibull" else CoxPHFitter)().fit(rows, "stop", "failed")
seconds = perf_counter() - began
estimate, error = (
    (part["lambda_"] if case == "weibull" else part)[names] for part in (fit.params_, fit.standard_errors_)
)
print(json.dumps({"seconds": seconds, "estimate": list(estimate), "std_error": list(error)}))
