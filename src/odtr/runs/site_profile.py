"""Let the user's own Snakemake profile win over profiles/default.

Snakemake does the opposite: a workflow's profile replaces the user's, key by key. So
profiles/default leaves out whatever the user's profile sets.
"""

import argparse
import os
import sys
from typing import Any

# A default also gives way to this other option, which it would undo.
_RIVALS = {"ignore-incomplete": "rerun-incomplete"}


def unless_set_by_user(defaults: dict[str, Any]) -> dict[str, Any]:
    """The defaults that still apply. Of a mapping, such as `resources`, both sides' entries do."""
    theirs = users_settings(sys.argv[1:])
    kept: dict[str, Any] = {}
    for key, value in defaults.items():
        if isinstance(value, dict):
            kept[key] = _entries(value, theirs.get(key, []))
        elif key not in theirs and _RIVALS.get(key) not in theirs:
            kept[key] = value
    if per_second := _older_limit(sys.argv[1:], theirs):
        kept["max-jobs-per-timespan"] = f"{per_second}/1s"
    return kept


def _older_limit(arguments: list[str], theirs: dict[str, Any]) -> str | None:
    """Any `max-jobs-per-second`. Snakemake accepts that option, but lets the default of
    `max-jobs-per-timespan` override it."""
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    finder.add_argument("--max-jobs-per-second")
    if given := finder.parse_known_args(arguments)[0].max_jobs_per_second:
        return given
    return None if "max-jobs-per-timespan" in theirs else theirs.get("max-jobs-per-second")


def users_settings(arguments: list[str]) -> dict[str, Any]:
    """What the profiles that this command line names, or else $SNAKEMAKE_PROFILE, give each option.

    An option that has several names is listed under all of them.
    """
    finder = argparse.ArgumentParser(add_help=False)
    finder.add_argument("--profile", action="append", nargs="?")
    profiles = finder.parse_known_args(arguments)[0].profile or [os.getenv("SNAKEMAKE_PROFILE")]
    profiles = [name for name in profiles if name and name != "none"]
    if not profiles:
        return {}

    from snakemake.cli import get_argument_parser

    settings: dict[str, Any] = {}
    parser = get_argument_parser(profiles=profiles)
    parser.parse_known_args([])
    for source, entries in parser.get_source_to_settings_dict().items():
        if source.startswith("config_file"):
            for action, value in entries.values():
                if action is not None:
                    settings |= {name.lstrip("-"): value for name in action.option_strings}
    return settings


def _entries(ours: dict[str, Any], theirs: list[str] | str) -> list[str]:
    """As `name=value`, which is how Snakemake has read the user's."""
    theirs = [theirs] if isinstance(theirs, str) else theirs
    named = {entry.partition("=")[0].strip() for entry in theirs}
    return [*theirs, *(f"{name}={value}" for name, value in ours.items() if name not in named)]
