"""Simulated trials and small analyses that the tests share."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import odtr
from odtr.messages.catalogue import kinds
from odtr.messages.frame import messages_frame
from odtr.report.verdict import verdicts
from odtr.spec.loading import merged
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import simulate

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent
LIGHT = {
    "folds": 3,
    "risk_curves": False,
    "learners": {"propensity": ["glm"], "outcome": ["glm"], "blip": ["glm"]},
}
TABLES = ["estimates", "contrasts", "followers", "recommendations"]


def light(**keys):
    return merged(deepcopy(LIGHT), keys)


def trial(design, n, seed=1, **keys):
    """An analysis with quick learners, and its data."""
    made = simulate(DESIGNS.get(design, design), n, seed)
    frame = made.frame
    frame.insert(0, "id", np.arange(1, n + 1))
    return merged(light(id="id", **made.analysis), keys), frame


def row(result, regime="learned"):
    return result.estimates.set_index("regime").loc[regime]


def assert_near(result, regime, truth, largest_se):
    """Within three standard errors, which must themselves be small enough to mean something."""
    found = row(result, regime)
    assert found.std_error < largest_se
    assert abs(found.estimate - truth) < 3 * found.std_error, (found.estimate, truth)


def assert_same(first, second, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(
            getattr(first, name), getattr(second, name), rtol=1e-7, atol=1e-9
        )


def refusal(analysis, frame=None):
    with pytest.raises(odtr.InputError) as caught:
        odtr.check(analysis, frame)
    return str(caught.value)


def refused(analysis, frame=None):
    """The `InputError` that `check` raises, for `said` and `codes`."""
    with pytest.raises(odtr.InputError) as caught:
        odtr.check(analysis, frame)
    return caught.value


def listed(messages):
    """Messages that come with no check or result, for `said` and `codes`."""
    return SimpleNamespace(messages=messages_frame(messages))


def codes(found, level=None):
    """Of the messages of a check, a result or an `InputError`, in order."""
    rows = found.messages
    return [x.code for x in rows.itertuples() if level in (None, x.level)]


def said(found, code, /, **fields):
    """The fields of each message of a check, a result or an `InputError` that has this code and
    these fields. So `assert said(result, "few-followers")`, or `assert not said(...)`."""
    assert code in _catalogue(), f"no message has the code {code}"
    rows = found.messages
    own = [{"code": code} | json.loads(x) for x in rows.fields[rows.code == code]]
    return [x for x in own if all(x[name] == value for name, value in fields.items())]


@contextmanager
def refuses(code, /, **fields):
    """As `pytest.raises(odtr.InputError)`, with a refusal that has this code and these fields."""
    with pytest.raises(odtr.InputError) as caught:
        yield caught
    assert said(caught.value, code, **fields), caught.value.refusals


def findings(result, code, regime):
    """What a warning about regimes found for one of them: by each finding's code, its fields."""
    found = [x for warning in said(result, code) for x in warning["findings"].get(regime, [])]
    return {x["code"]: x for x in found}


def verdict(result, regime="learned"):
    """As data: `against` has the claim against each other regime, and `beats` those it beats."""
    return next(x for x in verdicts(result._findings) if x.name == regime)


@cache
def _catalogue():
    return {kind.code for kind in kinds()}


def to_long(frame, stems, count, baseline=()):
    """Rows stop at the event or when the patient is lost."""
    parts, followed = [], np.ones(len(frame), bool)
    for t in range(1, count + 1):
        part = frame[["id", *baseline]].assign(t=t, **{stem: frame[f"{stem}{t}"] for stem in stems})
        parts.append(part[followed])
        followed = followed & (frame[f"y{t}"] == 0).to_numpy()
    return pd.concat(parts, ignore_index=True)


def save(folder, analysis, frame=None, name="small"):
    if frame is not None:
        frame.to_csv(folder / "data.csv", index=False)
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(analysis | {"data": "data.csv"}, sort_keys=False))
    return path


def command(*words, cwd, check=True, env=None):
    done = subprocess.run(
        [str(BIN / words[0]), *map(str, words[1:])],
        cwd=cwd, capture_output=True, text=True, env=os.environ | (env or {}), timeout=900,
    )  # fmt: skip
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def interrupt(folder, words, is_time):
    """Start `odtr`, press Ctrl-C half a second after `is_time()`, and wait for it to end."""
    run = subprocess.Popen(
        [BIN / "odtr", *words], cwd=folder, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    deadline = time.monotonic() + 120
    while not is_time():
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)
    time.sleep(0.5)
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(120)


def small_workflow(folder):
    """Two stages and two folds: about twenty-five jobs."""
    analysis, frame = trial("tailoring", 300, folds=2, regimes={"never": 0})
    save(folder, analysis, frame)
    return analysis, frame


def result_files(folder):
    names = [*(f"{name}.csv" for name in TABLES), "rule.json"]
    return {name: (folder / name).read_bytes() for name in names}


def in_process(path, folder):
    """The result files of a clean run without Snakemake."""
    from odtr.results.export import export_results

    export_results(odtr.fit(path)._results, folder)
    return result_files(folder)


def fits(folder):
    """Each finished job's output, and when it was written."""
    found = {}
    for path in folder.glob("work/*/*/*.parquet"):
        if path.exists():
            found[path.relative_to(folder / "work").as_posix()] = path.stat().st_mtime_ns
    return found


def difference(result, regime="learned"):
    """From the reference."""
    return result.contrasts.query("regime == @regime and measure == 'difference'").iloc[0]
