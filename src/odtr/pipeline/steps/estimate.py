"""Where the folds meet: every aggregate result, and each patient's recommendations."""

from dataclasses import dataclass, field, replace

from odtr.estimators.evidence import Question
from odtr.messages.message import Message
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.judging import AllFits
from odtr.results.children import Assessment, Children, Validation
from odtr.results.fitted import Asked, Further, Visible
from odtr.results.recommendations import recommendations
from odtr.results.scores import scores
from odtr.results.summary import Results, summarise
from odtr.rules.document import Reading, rule_document
from odtr.rules.sharing import for_sharing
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
    further: Further
    min_cell: int | None  # counts below this are masked
    id_conditions: list[str]  # the parts of the analysis's conditions that name patients


@dataclass(frozen=True)
class ChildResults:
    scenarios: dict[str, Source[Assessment]] = field(default_factory=dict)
    outcomes: dict[str, Source[Assessment]] = field(default_factory=dict)
    benchmarks: dict[str, Source[Assessment]] = field(default_factory=dict)
    validation: Source[Validation] | None = None

    def read(self) -> Children:
        scenarios, outcomes, benchmarks = (
            {name: source.get() for name, source in kind.items()}
            for kind in (self.scenarios, self.outcomes, self.benchmarks)
        )
        validation = self.validation.get() if self.validation else None
        return Children(scenarios, outcomes, benchmarks, validation)


@dataclass(frozen=True)
class Inputs(AllFits):
    children: ChildResults


def run(settings: Settings, inputs: Inputs) -> Results:
    fitted = replace(
        inputs.fitted(settings.question),
        asked=settings.asked,
        edges=settings.edges,
        visible=settings.visible,
        further=settings.further,
        children=inputs.children.read(),
    )
    evidence, cohort, goal = fitted.evidence, fitted.evidence.cohort, settings.question.goal
    documents = {}
    for name, chain in inputs.everyone.items():
        rules = {t: x for link in chain if link.d for t, x in link.decisions.rules.items()}
        method = settings.methods[name]
        document = rule_document(name, method, goal, settings.reading, cohort, rules)
        documents[name] = with_printed_numbers(
            for_sharing(document, cohort, settings.min_cell), cohort
        )
    summary = summarise(
        replace(fitted, documents=documents),
        settings.notes,
        settings.min_cell,
        settings.id_conditions,
    )
    return Results(summary, recommendations(evidence), scores(evidence))


def resources(settings: Settings, size: Size) -> Resources:
    runs = size.imputations * (
        len(settings.question.estimators) + 3 * len(settings.asked.subgroups)
    )
    return size.resources(size.width + size.stages * (150 + 8 * size.folds), runs * size.stages / 4)


def loads(settings: Settings) -> list[str]:
    return ["estimators/*.py", "results/*.py", "rules/methods/*.py"]


STEP = Step("estimate", "estimate_values", Settings, Inputs, Results, run, resources, loads)
