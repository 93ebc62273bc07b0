"""The source files behind a learner that is named by its import path."""

import ast
import sysconfig
from importlib.util import find_spec
from pathlib import Path

_KNOWN_BY_VERSION = ("sklearn", "lightgbm")  # every job's name includes these libraries' versions
_INSTALLED = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]


def package_files(module: str) -> list[Path]:
    """Those of the whole top-level package, since any of them may define the learner."""
    top = module.partition(".")[0]
    try:
        spec = None if top in _KNOWN_BY_VERSION else find_spec(top)
    except (ImportError, ValueError):  # the checks report it
        return []
    if spec and spec.submodule_search_locations:
        return [x for folder in spec.submodule_search_locations for x in Path(folder).rglob("*.py")]
    return [Path(spec.origin)] if spec and spec.origin and spec.has_location else []


def users_files_imported_by(path: Path) -> list[Path]:
    """A user's own file may import others of theirs. Installed libraries are not followed."""
    if _is_installed(path):
        return []
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # importing it will say what is wrong
        return []
    modules = {x.name for node in nodes if isinstance(node, ast.Import) for x in node.names}
    modules |= {
        x.module for x in nodes if isinstance(x, ast.ImportFrom) and x.module and not x.level
    }
    files = [x for name in modules if name.split(".")[0] != "odtr" for x in package_files(name)]
    return [x for x in files if not _is_installed(x)]


def _is_installed(path: Path) -> bool:
    return "site-packages" in path.parts or any(map(path.is_relative_to, _INSTALLED))
