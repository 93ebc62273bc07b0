"""Run the benchmarks that are named, or all of `PARTS`. docs/performance.md has the figures."""

import sys
import warnings
from importlib import import_module

from threadpoolctl import threadpool_limits

PARTS = {
    "cores": ("cores", "bupnx"),
    "ten-minutes": ("cores", "ten_minutes"),
    "speed": ("bupnx", "speed"),
    "unit": ("bupnx", "unit"),
    "submitting": ("submitting", "main"),
    "accuracy": ("bupnx", "accuracy"),
    "learners": ("learners", "main"),
    "growth": ("scale", "growth"),
    "million": ("scale", "million"),
    "auto": ("auto", "main"),
    "short": ("short", "main"),
    "forecast": ("short", "forecast"),
    "long-forecast": ("long", "forecast"),
    "records": ("records", "main"),
    "login-node": ("records", "login_node"),
    "parquet-export": ("exports", "parquet"),
    "text-export": ("exports", "text"),
    "limits": ("limits", "main"),
}
# These need the packages of envs/requirements-benchmark.txt, and run only if they are named.
AGAINST_OTHERS = {
    "staged-tables": ("staged_tables", "main"),  # this needs only a checkout of a release
    "econml": ("versus_econml", "main"),
    "long": ("long", "light"),
    "long-default": ("long", "default"),
    "long-wide": ("long", "wide"),
}

warnings.simplefilter("ignore", UserWarning)
for part in sys.argv[1:] or list(PARTS):
    module, function = (PARTS | AGAINST_OTHERS)[part]
    work = getattr(import_module(module), function)
    print(f"== {part}", flush=True)
    with threadpool_limits(1):
        work()
