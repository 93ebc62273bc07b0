"""What the report says about how a result was made."""

import platform
from importlib.metadata import version

import odtr
from odtr.analysis.model import Analysis
from odtr.arrays import Json

_LIBRARIES = ("numpy", "pandas", "scikit-learn", "lightgbm", "matplotlib")


def provenance(analysis: Analysis, fingerprint: str) -> Json:
    versions = {"odtr": odtr.__version__, "Python": platform.python_version()}
    return {
        "analysis": analysis.model_dump(mode="json", exclude={"data"}),
        "checksum": fingerprint,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
    }
