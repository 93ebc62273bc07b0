"""What the workflow costs, and what sixteen cores would make of it.

This needs only two cores. A real run gives each job's time. The workflow is then run again with
sixteen slots, and with everything real but the jobs' own work: each sleeps for its measured time,
and hands in the first run's output. The same is done with one and two slots, beside real runs.
"""

import filecmp
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import yaml
from measure import Usage, child, watched
from scale import design
from sleeping_job import RECORDED, measured_seconds

from odtr.arrays import ONE_THREAD
from odtr.files import HOME, locate
from odtr.runs.plan import CACHE, Plan
from odtr.studies.ctn0094.tables import find_tables
from odtr.studies.simulation.trial import simulate

_LIBRARY = "import odtr, sys; odtr.fit(sys.argv[1]).write('library')"
_SLOTS = 16


@dataclass(frozen=True)
class Study:
    analysis: Path
    folder: Path  # for all its runs

    @property
    def environment(self) -> dict[str, str]:
        tables = find_tables()
        return os.environ | ONE_THREAD | ({"CTN0094_DIR": str(tables.resolve())} if tables else {})

    def library(self) -> float:
        """Its CPU time, which on an idle core is its time by the clock."""
        command = [sys.executable, "-W", "ignore", "-c", _LIBRARY, str(self.analysis)]
        return child(command, cwd=self.folder, env=self.environment)[0]

    def workflow(self, slots: int, recorded: Path | None = None) -> tuple[Usage, Path]:
        """A run in a new folder. With a `recorded` one, the jobs sleep."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        command = [sys.executable, str(Path(__file__).with_name("with_slots.py")), str(slots)]
        command += ["--snakefile", str(HOME / "Snakefile"), "--configfile", str(self.analysis)]
        sleeping = {RECORDED: str(recorded)} if recorded else {}
        return watched(command, cwd=folder, env=self.environment | sleeping), folder


def bupnx() -> None:
    if not find_tables():
        sys.exit("This needs the real tables: run `make data`, or set CTN0094_DIR.")
    with tempfile.TemporaryDirectory() as folder:
        study = Study(locate("bupnx"), Path(folder))
        # Side by side, so that both meet the machine in the same state.
        with ThreadPoolExecutor() as threads:
            beside = threads.submit(study.library)
            _print_costs(study.workflow(1)[0], beside.result())
        library = study.library()
        for slots in (1, 2):
            real, recorded = study.workflow(slots)
            slept = study.workflow(slots, recorded)[0]
            print(f"{slots} slots: {real.wall:.1f} s; with sleeping jobs {slept.wall:.1f} s")
        _compare_files(study.folder / "library", next(recorded.glob("results/*")))
        # Each worker's first jobs are its slowest, which matters when the jobs are this short.
        real, recorded = study.workflow(_SLOTS)
        print(f"with sixteen workers, the workflow's CPU: {real.cpu / library:.2f}x")
        _sixteen_slots(study, library, recorded)


def ten_minutes(patients: int = 15_500) -> None:
    """Four stages and 30 covariates, with three regimes and the default rule and learners."""
    with tempfile.TemporaryDirectory() as folder:
        trial = simulate(design, patients, 1)
        trial.frame.to_parquet(Path(folder, "trial.parquet"))
        regimes = {"never": 0, "always": 1, "usual": "usual()"}
        analysis = trial.analysis | {"data": "trial.parquet", "regimes": regimes}
        (path := Path(folder, "large.yaml")).write_text(yaml.safe_dump(analysis))
        study = Study(path, Path(folder))
        _sixteen_slots(study, study.library(), study.workflow(1)[1])


def _print_costs(run: Usage, library: float) -> None:
    jobs = run.cpu - run.own_cpu
    print(f"library: {library:.0f} s; the workflow's CPU: {run.cpu / library:.2f}x")
    print(f"Snakemake's own: {run.own_cpu / jobs:.2f} of its jobs', with {run.threads} threads")


def _compare_files(library: Path, workflow: Path) -> None:
    names = [x.relative_to(library) for x in library.rglob("*") if x.is_file()]
    unlike = [str(x) for x in names if not filecmp.cmp(library / x, workflow / x, shallow=False)]
    print(f"{len(names)} files; unlike the library's: {unlike or 'none'}")


def _sixteen_slots(study: Study, library: float, recorded: Path) -> None:
    runs = [study.workflow(_SLOTS, recorded)[0] for _ in range(3)]
    walls = sorted(round(run.wall, 1) for run in runs)
    share = median(walls) / library
    print(f"sixteen slots: {walls} s, {share:.3f} of the library's {library:.0f} s")
    print(f"threads: {max(run.threads for run in runs)}")
    print(f"the longest chain: {_longest_chain(recorded):.3f} of all the jobs' work")


def _longest_chain(run: Path) -> float:
    plan = Plan.load(next((run / CACHE).glob("*.json")))
    ends: dict[str, float] = {}
    work = 0.0
    for name, job in plan.jobs.items():
        seconds = measured_seconds(run / plan.log(name))
        inputs = [ends.get(file, 0) for files in job.inputs.values() for file in files]
        ends[plan.output(name)] = max(inputs, default=0) + seconds
        work += seconds
    return max(ends.values()) / work
