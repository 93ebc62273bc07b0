"""Check an analysis or a simulation study, and turn it into a plan."""

import json
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from odtr import __version__
from odtr.access import readers_of
from odtr.arrays import Json
from odtr.children import Child, check_children, open_children
from odtr.data.design.study_table import StudyTable
from odtr.errors import InputError
from odtr.files import DataFile, checksum, digest
from odtr.intake import Intake
from odtr.learners.registry import load, module_of, modules_of
from odtr.messages import runs
from odtr.messages.message import Message
from odtr.pipeline.checking import Checked
from odtr.pipeline.children import ChildGraph, whole_study
from odtr.pipeline.graph import Graph
from odtr.pipeline.methods import libraries
from odtr.pipeline.steps import figure, prepare, report, stages
from odtr.pipeline.steps.base import Inputs, Nothing, Output, Settings, Size, Step
from odtr.pipeline.task import Task, Tasks, in_order
from odtr.report.contents import further_keys, part_files
from odtr.report.drawings import Drawing, figure_parts
from odtr.results.export import PRIVATE_FILES, STAGES, result_files
from odtr.results.findings import Findings
from odtr.results.provenance import Provenance, provenance
from odtr.results.summary import Results
from odtr.results.table import Contents
from odtr.runs import submissions
from odtr.runs.checked_data import CheckedData
from odtr.runs.folder import restrict
from odtr.runs.imports import arrays_only
from odtr.runs.last_run import LastRun
from odtr.runs.plan import CACHE, Plan, PlannedJob, output_of
from odtr.runs.repair import say
from odtr.runs.sources import Sources
from odtr.spec.consistency import design_problems
from odtr.spec.further import further_problems
from odtr.spec.loading import validate
from odtr.storage.codec import Part, Source, encode, sources_in
from odtr.studies.ctn0094 import step as harmonize
from odtr.studies.ctn0094.tables import SHA256
from odtr.studies.simulation import replicates, summarize
from odtr.studies.simulation.performance import PLOTS
from odtr.studies.simulation.study import Study, load_design

_LIBRARIES = "numpy scipy pandas pyarrow scikit-learn lightgbm rdata pyreadstat openpyxl xlrd"


class _CachedTasks(Tasks):
    """Tasks whose outputs are kept, and so are named by their code and libraries too."""

    def __init__(self) -> None:
        super().__init__()
        self.sources = Sources()
        self.versions = {name: version(name) for name in _LIBRARIES.split()}
        self.versions["odtr"] = __version__

    def code(self, step: Step[Settings, Inputs, Output], settings: Settings) -> str:
        return digest([self.sources.digest(step, settings), self.versions])


def make_plan(raw: Json, file: Path | None, *, has_own_process: bool = False) -> Path:
    """Plan the keys of an analysis or a study, and return where the plan is."""
    if "experiments" in raw:
        return _plan_study(raw, file)
    return _plan_analysis(Intake.open(raw, file), has_own_process)


def _plan_analysis(intake: Intake, has_own_process: bool) -> Path:
    analysis = intake.analysis
    tasks = _CachedTasks()
    folder = f"results/{analysis.name}"
    _guard(intake, intake.data_files)
    children = open_children(intake)
    intakes = [intake, *(child.intake for child in children)]
    data_files = list(dict.fromkeys(path for x in intakes for path in x.data_files or []))
    if not all(_is_sound(child.intake) for child in children):
        check_children(intake.check(), children, Intake.check)  # which raises their problems
    _guard(intake, data_files)
    readers = readers_of(data_files, Path(folder))
    about = provenance(analysis, intake.fingerprint)
    data = [_data_of(x, tasks, folder) for x in intakes]
    sources = sources_in([[x.inputs.data, x.study and x.study.inputs] for x in data])
    files = list(dict.fromkeys(str(x.path) for x in sources))
    libraries_used = [library for x in intakes for library, *_ in libraries(x.analysis)]
    learners = list(dict.fromkeys(name for x in libraries_used for name in modules_of(x)))
    code = tasks.sources.everything(learners)
    written = analysis.model_dump(mode="json", exclude_unset=True)  # naming a default may matter
    read = [(x.fingerprint, encode(x.frozen)) for x in intakes]
    key = digest([encode(about), written, files, read, code, tasks.versions, encode(readers)])
    path = CACHE / f"{key}.json"
    if _is_kept(path, folder):  # these very settings, data and code have passed the checks
        return path
    if has_own_process:
        _load_lightgbm_alone(learners)
    graph, estimates = _checked_study(data, children)
    rules = list(analysis.learned)
    has_subgroups, has_state = bool(analysis.subgroups), bool(graph.states())
    contents = Contents(rules, graph.has_curves, has_subgroups, has_state, further_keys(analysis))
    last = _report(tasks, estimates, data[0].study, contents, about)
    shown = part_files(contents)
    if data[0].study:
        shown.append(STAGES)
    results = {
        "estimate": [*result_files(rules), *PRIVATE_FILES],
        "report": ["report.html", "summary.txt", "card.html", *shown],
    }
    jobs, warm = _jobs(last, folder, graph.size, tasks.sources)
    Plan(folder, analysis.report.notice, jobs, results, warm, readers).save(path)
    return path


def _is_sound(intake: Intake) -> bool:
    """Whether its files are there, and its keys say how to read them."""
    has_problems = intake.problems or any(design_problems(intake.analysis))
    return not has_problems and all(path.exists() for path in intake.paths)


def _guard(intake: Intake, data_files: list[Path] | None) -> None:
    """Refuse what cannot even be planned. Plans, and Snakemake's logs and records, hold messages
    that may quote the data, so they are first made as private as those."""
    if all(path.exists() for path in intake.paths):
        CACHE.mkdir(parents=True, exist_ok=True)
        restrict([CACHE.parent], readers_of(data_files, CACHE.parent))
    if not _is_sound(intake) or any(further_problems(intake.analysis)):
        intake.check()  # raises them, together with any in the data


def _data_of(intake: Intake, tasks: Tasks, folder: str) -> CheckedData:
    """With the job, if any, that builds the analysis's table."""
    analysis, study = intake.analysis, None
    data = [] if analysis.timeline else [file for group in intake.files for file in group]
    if analysis.timeline and intake.paths:
        records = stages.Inputs([list(group) for group in intake.files])
        settings = stages.Settings.of(analysis, intake.paths)
        study = tasks.add(stages.STEP, "data", "stages", settings, records)
    if recipe := intake.recipe:
        tables = {name: DataFile(path, SHA256[name]) for name, path in recipe.tables.items()}
        raw = harmonize.Inputs(dict(tables))
        study = tasks.add(harmonize.STEP, "data", "study", recipe.settings, raw)
    return CheckedData(intake, tasks, prepare.Inputs(list(data), study), study, folder)


def _checked_study(data: list[CheckedData], children: list[Child]) -> tuple[Graph, Task[Results]]:
    """`data` are the main analysis's, and then each child's. Each cohort is kept as soon as it is
    made, so a child with the same one reads no file."""
    waiting = list[Path]()

    def check(intake: Intake) -> Checked:
        own = next(x for x in data if x.intake is intake)
        checked = own.check()
        waiting.extend(own.keep(checked))
        return checked

    checked = check(data[0].intake)
    all_checked = check_children(checked, children, check)
    data[0].discard_all_but(waiting)
    main = Graph(checked, data[0].inputs, data[0].tasks)
    graphs = [
        ChildGraph(child.kind, child.name, Graph(own, kept.inputs, main.tasks))
        for child, own, kept in zip(children, all_checked, data[1:])
    ]
    return main, whole_study(main, graphs)


def _is_kept(path: Path, folder: str) -> bool:
    if Plan.load_if_whole(path):
        return True
    last_run = LastRun.load(Path(folder))
    if path.exists() or (last_run and last_run.plan == str(path)):
        say(runs.cache_made_again(str(path), is_missing=not path.exists()))
    return False


def _load_lightgbm_alone(learners: list[str]) -> None:
    """The checks load each learner, and this one would bring a second's worth of scikit-learn."""
    if module_of("lightgbm") in learners and all(x.startswith("odtr.") for x in learners):
        with arrays_only(), suppress(InputError):  # which the checks will report
            load("lightgbm")


def _report(
    tasks: Tasks,
    results: Task[Results],
    study: Task[StudyTable] | None,
    contents: Contents,
    about: Provenance,
) -> Task[Findings]:
    shown = figure.Inputs(results, Part(study, "account") if study else None)
    figures: dict[str, Source[Drawing]] = {}
    for name in figure_parts(contents):
        settings = figure.Settings.of(name, contents, about)
        figures[name] = tasks.add(figure.STEP, "results", name, settings, shown)
    return tasks.add(
        report.STEP, "results", "report", about, report.Inputs(results, study, figures)
    )


def _plan_study(raw: Json, file: Path | None) -> Path:
    problems = list[Message]()
    tasks = _CachedTasks()
    source = str(file or "the study")
    study = validate(Study, raw, source, problems)
    batches = summarize.Inputs({name: [] for name in study.experiments})
    for name, batch, own in study.batches(file.parent if file else Path()):
        if batch.first == 0:
            try:
                replicates.checked_replicate(load_design(batch.design, own), batch, 0)
            except InputError as error:
                problems += error.at(f"{source}, experiment '{name}'", ", ").refusals
        label = f"{batch.design}-n{batch.n}-from{batch.first + 1}"
        inputs = replicates.Inputs(DataFile(own, checksum(own)) if own else None)
        batches.experiments[name].append(tasks.add(replicates.STEP, name, label, batch, inputs))
    if problems:
        raise InputError(*problems)
    last = tasks.add(summarize.STEP, "summary.all", "summary", Nothing(), batches)
    plots = [f"{name}_{measure}" for name in study.experiments for measure in PLOTS]
    files = ["performance.csv", "replicates.csv", "summary.txt"]
    files += [f"figures/{name}.{kind}" for name in plots for kind in ("png", "pdf")]
    folder = f"results/{study.name}"
    jobs, warm = _jobs(last, folder, Size(), tasks.sources)
    plan = Plan(folder, None, jobs, {"summarize": files}, warm)
    if not _is_kept(path := CACHE / f"{digest(encode(plan))}.json", folder):
        plan.save(path)
    return path


def _jobs(
    last: Task[Any], folder: str, size: Size, sources: Sources
) -> tuple[dict[str, PlannedJob], dict[str, list[str]]]:
    tasks = in_order([last])
    resources = {task: task.step.resources(task.settings, size) for task in tasks}
    groups = submissions.groups(tasks)
    minutes = {task: x.minutes for task, x in resources.items()}
    runtimes, priorities = submissions.runtimes(minutes, groups), submissions.priorities(minutes)

    def files(inputs: object) -> list[str]:
        found = (
            output_of(folder, x.name) if isinstance(x, Task) else str(x.path)
            for x in sources_in(inputs)
        )
        return list(dict.fromkeys(found))

    jobs = {}
    warm = dict[str, list[str]]()
    for task in tasks:
        step = task.step
        request = {"settings": encode(task.settings), "inputs": encode(task.inputs)}
        jobs[task.name] = PlannedJob(
            inputs={field: files(value) for field, value in vars(task.inputs).items()},
            request=json.dumps(request | {"code": sources.digest(step, task.settings)}),
            group=groups[task],
            mem_mb=resources[task].mem_mb,
            runtime=runtimes[task],
            priority=priorities[task],
        )
        if step.arrays_only:
            modules = [step.run.__module__, *(step.loads(task.settings) if step.loads else [])]
            warm[step.name] = list(dict.fromkeys([*warm.get(step.name, []), *modules]))
    return jobs, warm
