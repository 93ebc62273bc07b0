import numpy as np
import pytest
from helpers import refuses

from odtr.data.design.cohort import Variables
from odtr.spec.expressions import parse

NA = np.nan
COLUMNS = {"x": [1, 5, NA], "dose.1": [8, 32, 32], "the site": [0, 1, 1], "smokes": [1, 0, 0]}
LEVELS = {"x": None, "dose.1": None, "the site": ["Leeds", "York"], "smokes": ["No", "Yes"]}


def value(text):
    variables = Variables(3, {f"x/{k}": np.array(v, float) for k, v in COLUMNS.items()}, LEVELS)
    return variables.evaluate(parse(text, lambda name, lag: (name, LEVELS[name])).tree)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x > 2", [0, 1, NA]),
        ("x > 2 and dose.1 < 32", [0, 0, 0]),
        ("x == 1 | dose.1 == 32 & !smokes", [1, 1, 1]),
        ("0 < x <= 1", [1, 0, NA]),
        ("-x * 2 + 1e1 / 5", [0, -8, NA]),
        ("`the site` == 'york'", [0, 1, 1]),
        ("dose.1 not in [8, 16]", [0, 1, 1]),
        ("smokes == 'yes' or smokes == TRUE", [1, 0, 0]),
        ("9 if missing(x) else x", [1, 5, 9]),
    ],
)
def test_values(text, expected):
    np.testing.assert_array_equal(value(text), expected)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("x ** 2", "unreadable-expression"),
        ("x = 1", "unreadable-expression"),
        ("x[0]", "unsupported-expression"),
        ("open(x)", "unsupported-expression"),
        ("`the site` > 1", "text-as-number"),
        ("`the site` == 'Hull'", "no-such-label"),
        ("`the site` == 1", "no-such-label"),
        ("x == 'a'", "no-such-label"),
    ],
)
def test_refused(text, code):
    with refuses(code):
        value(text)
