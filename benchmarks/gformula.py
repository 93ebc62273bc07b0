"""One fit of pygformula to a long design's table, with no interval. It prints its CPU seconds.

It needs only pygformula, so it may run in an environment of its own.
"""

import contextlib
import io
import sys
import time
import types

import matplotlib
import numpy as np
import pandas as pd

# Release 1.2.0 lacks the module that holds its version, and asks for Qt when it is imported.
sys.modules["pygformula.version"] = types.ModuleType("version")
vars(sys.modules["pygformula.version"])["__version__"] = "1.2.0"
matplotlib.use("Agg")
vars(matplotlib)["use"] = lambda *arguments: None

from pygformula import ParametricGformula  # noqa: E402
from pygformula.interventions import static  # noqa: E402

BASELINE = ["age", "frail", "sex", "smoker", "bmi", "income"]
table = pd.read_csv(sys.argv[1])
others = " + ".join([*BASELINE, "month"])
months = int(table["month"].max()) + 1
start = time.process_time()
with contextlib.redirect_stdout(io.StringIO()):
    ParametricGformula(
        obs_data=table,
        id="id",
        time_name="month",
        time_points=months,
        outcome_name="event",
        outcome_type="survival",
        ymodel=f"event ~ drug * (lab1 + frail) + lab2 + {others}",
        covnames=["lab1", "lab2", "drug"],
        covtypes=["normal", "normal", "binary"],
        covmodels=[
            f"lab1 ~ lag1_lab1 + lag1_drug + {others}",
            f"lab2 ~ lag1_lab2 + lag1_drug + {others}",
            f"drug ~ lag1_drug + lab1 + lab2 + {others}",
        ],
        basecovs=BASELINE,
        int_descript=["never", "always"],
        Intervention1_drug=[static, np.zeros(months)],
        Intervention2_drug=[static, np.ones(months)],
    ).fit()
print(time.process_time() - start)
