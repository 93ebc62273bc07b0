"""Where the folds meet: every aggregate result, and each patient's recommendations."""

from dataclasses import dataclass

from odtr.data.design.cohort import Cohort
from odtr.estimators.evidence import Evidence, Question, RegimeFits
from odtr.messages.message import Message
from odtr.nuisance.pooled.state import State
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.results.fitted import Asked, Fitted, Visible
from odtr.results.recommendations import recommendations
from odtr.results.summary import Results, summarise
from odtr.rules.document import Reading, rule_document
from odtr.rules.fits import Chain
from odtr.rules.wording.rounding import with_printed_numbers
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    question: Question
    asked: Asked
    edges: list[float]  # each stage's start, and then the last one's end
    methods: dict[str, str]  # by learned rule
    reading: Reading
    notes: list[Message]  # from the checks
    visible: Visible


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    regimes: dict[str, RegimeFits]
    everyone: dict[str, Chain]  # each rule, learned on all patients
    states: list[Source[State]]  # by fold, if any models are pooled


def run(settings: Settings, inputs: Inputs) -> Results:
    cohort = inputs.cohort.get()
    goal = settings.question.goal
    evidence = Evidence(settings.question, cohort, inputs.regimes)
    documents = {}
    for name, chain in inputs.everyone.items():
        rules = {t: x for link in chain if link.d for t, x in link.decisions.rules.items()}
        method = settings.methods[name]
        document = rule_document(name, method, goal, settings.reading, cohort, rules)
        documents[name] = with_printed_numbers(document, cohort)
    states = [state.get() for state in inputs.states]
    fitted = Fitted(
        evidence, inputs.everyone, settings.asked, settings.edges, states, settings.visible
    )
    summary = summarise(fitted, documents, settings.notes)
    return Results(summary, recommendations(evidence))


def resources(settings: Settings, size: Size) -> Resources:
    runs = size.imputations * (
        len(settings.question.estimators) + 3 * len(settings.asked.subgroups)
    )
    return size.resources(size.width + size.stages * (150 + 8 * size.folds), runs * size.stages / 4)


def loads(settings: Settings) -> list[str]:
    return ["estimators/*.py", "results/*.py", "rules/methods/*.py"]


STEP = Step("estimate", "estimate_values", Settings, Inputs, Results, run, resources, loads)
