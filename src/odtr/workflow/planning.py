"""Check an analysis or a simulation study, and turn it into a plan."""

from functools import cache
from pathlib import Path

from odtr.analysis.loading import validate
from odtr.arrays import Json
from odtr.errors import InputError
from odtr.files import digest
from odtr.intake import Intake, read_file
from odtr.learners.registry import learner_problem
from odtr.pipeline.graph import Graph
from odtr.pipeline.task import Task
from odtr.report.provenance import provenance
from odtr.studies.simulation.study import Study, load_design
from odtr.workflow.job import PUBLISHING
from odtr.workflow.plan import Plan
from odtr.workflow.resources import batch_resources, job_resources
from odtr.workflow.sources import Sources


def make_plan(file: Path, changes: Json) -> Plan:
    raw = read_file(file, changes)
    return (
        _plan_study(raw, file) if "experiments" in raw else _plan_analysis(Intake.open(raw, file))
    )


def _plan_analysis(intake: Intake) -> Plan:
    analysis, sources = intake.analysis, Sources()
    if intake.problems or intake.path and not intake.path.is_file():
        intake.check()  # raises them, together with any in the data
    folder, about = f"results/{analysis.name}", provenance(analysis, intake.fingerprint)
    data = str(intake.path.resolve()) if intake.path else None
    own = sources.digest("outcome", {"library": _learners(about["analysis"])})
    path = Path(
        folder, "work", "plans", f"{digest([about, data, own, sources.everything()])}.jsonl"
    )
    if path.is_file():  # these very settings, data and code have passed the checks
        return Plan.load(path)
    study = None
    if intake.recipe:
        study = Task(
            "harmonize",
            "data",
            "study",
            {"recipe": intake.recipe},
            {},
            sources.digest("harmonize", {}),
        )
    graph = Graph(intake.check(), {"sha256": intake.fingerprint}, study, sources.digest)
    inputs = {"estimate": graph.estimate(), "study": study}
    report = Task(
        "report", "results", "report", {"about": about}, inputs, sources.digest("report", {})
    )
    resources = cache(lambda step: job_resources(step, graph.cohort))

    def describe(task: Task) -> Json:
        places = {"folder": folder} if task.step in PUBLISHING else {"path": data}
        return {
            "files": sources.files(task.step, task.settings),
            "places": places,
            "resources": resources(task.step),
        }

    return Plan.write(path, folder, analysis.report.notice, report, describe)


def _learners(analysis: Json) -> list[Json]:
    """Those from outside odtr whose source can be found; the checks report the others."""
    libraries = [*analysis["learners"].values()]
    libraries += [
        rule["learners"] for rule in [analysis["rule"], *analysis["rules"].values()] if rule
    ]
    named = [x for library in libraries if isinstance(library, list) for x in library]
    return [x for x in named if "." in x["name"] and not learner_problem(x, False)]


def _plan_study(raw: Json, file: Path) -> Plan:
    from odtr.studies.simulation.replicates import checked_replicate

    problems, sources = list[str](), Sources()
    study = validate(Study, raw, str(file), problems)
    folder, code = f"results/{study.name}", sources.digest("simulate", {})
    experiments: dict[str, list[Task]] = {name: [] for name in study.experiments}
    for name, settings in study.batches(file.parent):
        if settings["first"] == 0:
            try:
                checked_replicate(load_design(settings), settings, 0)
            except InputError as error:
                problems += [
                    f"{file}, experiment '{name}', {problem}" for problem in error.problems
                ]
        label = f"{settings['design']}-n{settings['n']}-from{settings['first'] + 1}"
        experiments[name].append(Task("simulate", name, label, settings, {}, code))
    if problems:
        raise InputError(*problems)
    target = Task(
        "summarize",
        "results",
        "summary",
        {},
        {"experiments": experiments},
        sources.digest("summarize", {}),
    )

    def describe(task: Task) -> Json:
        files = sources.files(task.step, {})
        if task.settings.get("file"):
            files[task.settings["file"]] = task.settings["sha256"]
        return {
            "files": files,
            "places": {"folder": folder},
            "resources": batch_resources(task.settings),
        }

    return Plan.write(
        Path(folder, "work", "plans", f"{target.key}.jsonl"), folder, None, target, describe
    )
