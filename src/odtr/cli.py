"""The `odtr` command."""

import argparse
import io
import os
import stat
import sys
import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import odtr
from odtr.access import readers_of
from odtr.errors import InputError, OdtrWarning

_PURPOSE = "Learn an optimal dynamic treatment regime, and estimate how good it is."
_FILE_KEYS = ("encoding", "delimiter", "decimal", "table", "dates", "zone")
_YAML_KEYS = ("missing", "numbers")  # of `file` too, but a list and a mapping


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, extra = parser.parse_known_args(argv)
    if extra and options.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    options.extra = extra
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        options.action(options)
    except InputError as error:
        print(f"odtr: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"odtr: {error.filename}: {error.strerror}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="odtr", description=_PURPOSE)
    parser.add_argument("--version", action="version", version=f"odtr {odtr.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    analysis = "an analysis file, or a shipped one: bupnx, bupnx-strict, bupnx-full"
    for name, action, purpose in (
        ("init", _init, "write a commented analysis file for data files"),
        ("check", _check, "check an analysis file and its data, and fit nothing"),
        ("run", _run, "run the workflow, writing ./results/<name>/; other options go to Snakemake"),
        ("recommend", _recommend, "apply a learned rule to patients, as CSV on standard output"),
        ("clean", _clean, "delete the cached fits of earlier settings; results are left alone"),
        ("data", _data, "download the public CTN-0094 tables into ./resources/ctn0094/"),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.set_defaults(action=action)
    sub = commands.choices
    sub["init"].add_argument("data", type=Path, nargs="+", help="a data file, several, or a folder")
    sub["init"].add_argument("-o", "--output", type=Path, help="default: beside the data, as .yaml")
    sub["check"].add_argument("analysis", help=analysis)
    sub["check"].add_argument(
        "--patient", metavar="ID", help="set this patient's records beside their stages"
    )
    sub["run"].add_argument("analysis", help=analysis)
    sub["run"].add_argument(
        "-c", "--cores", nargs="?", const="all", metavar="N", help="by default all"
    )
    for name in ("check", "run"):
        sub[name].add_argument(
            "-C", "--config", nargs="+", action="extend", default=[], metavar="KEY=VALUE",
            help="change keys for this once, as in seed=2 or 'timeline={every: 30}'",
        )  # fmt: skip
    sub["run"].add_argument(
        "--profile", help="laptop, slurm, pbs, sge, cluster, or your own Snakemake profile"
    )
    sub["clean"].add_argument(
        "analysis", nargs="?", help=f"{analysis}; or a results folder. By default all in ./results/"
    )
    sub["clean"].add_argument("--all", action="store_true", help="delete the fits in use too")
    sub["recommend"].add_argument("rule", help="a rule.json")
    sub["recommend"].add_argument("patients", help="a file laid out like the training data")
    sub["recommend"].add_argument("records", nargs="*", help="a file for each of its `records`")
    sub["recommend"].add_argument(
        "--at", help="under `timeline`, the date or time that patients have reached"
    )
    of_both = product(_FILE_KEYS, ("init", "recommend"))
    for key, name in [*of_both, *product(_YAML_KEYS, ["recommend"])]:
        sub[name].add_argument(f"--{key}", help=f"as `file: {{{key}: ...}}` in an analysis")
    return parser


def _file_keys(options: argparse.Namespace) -> dict[str, str]:
    return {key: value for key in _FILE_KEYS if (value := getattr(options, key))}


def _init(options: argparse.Namespace) -> None:
    from odtr.starter import write_starter

    path = write_starter(options.data, options.output, _file_keys(options))
    print(f"Wrote {path}. Fill in its CHOOSE lines, then run `odtr check` on it.")


def _check(options: argparse.Namespace) -> None:
    from odtr.checkup import preview
    from odtr.files import locate
    from odtr.intake import Intake, read_file
    from odtr.spec.loading import read_changes

    path = locate(options.analysis)
    intake = Intake.open(read_file(path, read_changes(options.config)), path)
    text = preview(intake, options.patient)
    if options.patient is not None:
        _restrict_output(intake.data_files)
    print(text)


def _restrict_output(data: list[Path] | None) -> None:
    """If patients' rows are being sent to a file, make that no more open than the data."""
    try:
        descriptor = sys.stdout.fileno()
    except io.UnsupportedOperation:
        return
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        file = Path(f"/dev/fd/{descriptor}").resolve()
        try:
            readers_of(data, file.parent).restrict(descriptor)
        except OSError:
            print(f"Warning: {file} is more open than the data.", file=sys.stderr)


def _run(options: argparse.Namespace) -> None:
    from odtr.files import HOME, locate
    from odtr.runs.configuration import ANALYSIS
    from odtr.runs.site_profile import users_settings

    path = locate(options.analysis)
    command = [sys.executable, "-m", "snakemake", *options.extra]
    if options.cores:
        command += ["--cores", options.cores]
    if options.config:
        command += ["--config", *options.config]
    command += ["--snakefile", str(HOME / "Snakefile")]
    if options.profile:
        shipped = HOME / "profiles" / options.profile
        is_shipped = shipped.is_dir() and not Path(options.profile).exists()
        command += ["--profile", str(shipped) if is_shipped else options.profile]
    elif not (
        options.cores
        or any(word.startswith(("-j", "--jobs")) for word in options.extra)
        or {"cores", "jobs"} & set(users_settings([]))  # from $SNAKEMAKE_PROFILE
    ):
        command += ["--cores", "all"]
    if not any(word.startswith("--workflow-profile") for word in options.extra):
        command += ["--workflow-profile", str(HOME / "profiles" / "default")]
    # Not --configfile: Snakemake would read the file too, and it knows no encoding but UTF-8.
    os.execve(sys.executable, command, os.environ | {ANALYSIS: str(path.resolve())})


def _clean(options: argparse.Namespace) -> None:
    from odtr.files import locate
    from odtr.intake import read_file
    from odtr.messages.runs import nothing_to_clean
    from odtr.runs.folder import clean
    from odtr.runs.plan import Plan
    from odtr.runs.planning import make_plan

    plan = None
    folders = sorted(Path("results").glob("*"))
    if options.analysis and (path := locate(options.analysis)).is_file():
        plan = Plan.load(make_plan(read_file(path), path))
        folders = [Path(plan.folder)]
    elif options.analysis:
        folders = list(filter(Path.is_dir, [path, "results" / path]))[:1]
        if not folders:
            raise InputError(nothing_to_clean(str(path)))
    cached = [folder for folder in folders if (folder / "work").is_dir()]
    for folder in cached:
        count, size = clean(folder, plan, everything=options.all)
        print(f"{folder}: deleted {count:,} cached fits, and freed {size / 1e6:,.1f} MB.")
    if not cached:
        print("There are no cached fits here.")


def _recommend(options: argparse.Namespace) -> None:
    from odtr.data.sources.columns import csv_text
    from odtr.messages import cells
    from odtr.messages.advice import file_keys_are_options
    from odtr.spec.loading import read_changes

    written = [f"{key}={text}" for key in _YAML_KEYS if (text := getattr(options, key))]
    file = read_changes(written) | _file_keys(options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OdtrWarning)
        rule = odtr.load_rule(options.rule)
        try:
            advice = rule.recommend(options.patients, options.records, options.at, **file)
        except InputError as error:
            *others, last = error.refusals
            of_file = *cells.NOT_NUMBERS, cells.day_or_month_first, cells.year_first_or_last
            if any(x.is_a(*of_file) for x in error.refusals):
                last = last.followed_by(file_keys_are_options())
            raise InputError(*others, last) from None
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)
    _restrict_output([Path(name) for name in (options.patients, *options.records)])
    sys.stdout.buffer.write(csv_text(advice).encode())
    sys.stdout.flush()


def _data(options: argparse.Namespace) -> None:
    from odtr.studies.ctn0094.tables import FOLDER, download, find_tables

    if not os.environ.get("CTN0094_DIR"):
        download()
    print(f"The tables are in {find_tables() or FOLDER}, and their checksums match.")


if __name__ == "__main__":
    sys.exit(main())
