"""What a rule reads, and what stands in for a value that was not measured or is no number."""

from odtr.data.design.eligibility import users_conditions
from odtr.messages.phrases import listing
from odtr.report.rule_text import only_answer
from odtr.results.findings import Findings
from odtr.results.rule_checks import checked_stages
from odtr.rules.new_patients import columns_of
from odtr.spec.derived import fills_own_gaps, raw
from odtr.spec.expressions import columns_in


def carried_for(f: Findings) -> str | None:
    """How long a covariate's last value stands in for a missing one, if it does at all."""
    carry = f.analysis.stages[0].carry
    if carry == "all" or (carry is None and f.analysis.timeline):
        return "however old it is"
    if not carry:
        return None
    unit = f.cohort.stages[0].unit
    plural = "" if carry == 1 else "s"
    unit = f"unit{plural} of time" if unit == "stage" else f"{unit}{plural}"
    return f"if it is at most {carry:g} {unit} old"


def inputs_of(f: Findings, name: str) -> list[str]:
    """The columns that change a rule's advice, or that its limits or its eligibility read."""
    if name not in f.summary.rules and name not in f.summary.frozen:
        return []
    document = f.words(name).document
    read = [x for rule in document.rules.values() for x in rule.variables]
    if name in f.summary.rules:
        tailored = [x for _, x in checked_stages(f, name) if only_answer(x) is None]
        read = [x for checks in tailored for x, _ in checks.importance]
        limits = [x for rule in document.rules.values() for x in rule.constraints.limits]
        read += [x for limit in limits for x in columns_in(limit["when"])]
    stages = [x.stage for x in document.stages]
    read += [
        x for t in document.rules for own in users_conditions(stages, t) for x in columns_in(own)
    ]
    columns = columns_of(document)
    return list(dict.fromkeys(columns.get(x, x) for x in read))


def if_carried(f: Findings, name: str) -> list[str]:
    """Values are carried forward before the rule sees them, so its words need this first."""
    derive = f.analysis.derive
    repeated = [x for x in inputs_of(f, name) if x in f.analysis.stages[0].covariates]
    if f.analysis.timeline and f.account:  # a diagnosis lasts, and a prescription runs out
        repeated = [x for x in raw(repeated, derive) if x in f.account.expiring]
    else:
        repeated = [x for x in repeated if not fills_own_gaps(x, derive)]
    if not (repeated and (age := carried_for(f))):
        return []
    which = listing([f.variable(x) for x in repeated], 4)
    return [f"For {which}, use the last recorded value, {age}."]


def stand_ins(f: Findings) -> list[str]:
    """What results such as "<3" were taken to be."""
    files = [f.analysis.file, *(x.file for x in f.analysis.records if x.file)]
    given = {text: value for file in files for text, value in file.numbers.items()}
    found = [f"'{text}' as {value:g}" for text, value in given.items()]
    return [f"Results that are not plain numbers count thus: {listing(found, 6)}."] if found else []
