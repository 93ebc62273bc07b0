"""A learned rule as the report states it."""

from dataclasses import dataclass, replace
from math import floor

from odtr.data.design.eligibility import is_until_started
from odtr.messages.phrases import listing
from odtr.results.disclosure import SHARE_STEP
from odtr.results.findings import Findings
from odtr.results.follow_up import FOLLOW_UP
from odtr.results.rule_checks import RULE_CHECKS, RuleChecks, checked_stages
from odtr.results.rule_inputs import RULE_INPUTS
from odtr.rules.new_patients import columns_of
from odtr.rules.wording.description import Description, Wording
from odtr.rules.wording.sentences import sentences, tree_cases


@dataclass(frozen=True)
class Statement:
    """Of the stages that share one rule."""

    where: str
    stage: int  # as rule.json numbers it: the one of them at which the advice varies most
    checks: RuleChecks | None  # at that stage
    lines: list[str]  # in words
    formula: list[str]  # the full rule, if the words are only a short form of it
    agreement: float = 1.0  # of the words with the rule, over the study's decisions


def statements(f: Findings, name: str) -> list[Statement]:
    wording = f.words(name)
    if name in f.summary.frozen:
        gaps = [x.variable for x in f.rows(RULE_INPUTS) if x.regime == name and x.missing]
        return [
            Statement(
                wording.titles(x.stages),
                x.stages[0],
                None,
                [*x.lines, *if_missing(wording, x.stages, gaps), *x.limits],
                [],
            )
            for x in wording.grouped()
        ]
    rules = f.summary.rules[name].rules
    checks = dict(zip(rules, (x.checks for x in f.rows(RULE_CHECKS) if x.rule == name)))
    if started := _starts_everyone(wording, checks):
        return [started]
    return [_statement(f, wording, group, checks) for group in wording.grouped()]


def budget_sentence(f: Findings, name: str) -> str | None:
    if (budget := f.question.budgets.get(name)) is None:
        return None
    return (
        f"It keeps to a budget of {100 * budget:g}% of patients at each decision. Those who tie "
        "at the cut-off draw lots, which `odtr recommend` does."
    )


def if_missing(wording: Wording, stages: list[int], columns: list[str]) -> list[str]:
    """What the rule does without these columns. A sentence that holds at only some of the stages
    says which."""
    names = [name for name, column in columns_of(wording.document).items() if column in columns]
    where = dict[str, list[int]]()
    for t in stages:
        for line in wording.if_missing(t, names):
            where.setdefault(line, []).append(t)
    return [
        x if at == stages else f"{x[:-1]} (at {wording.titles(at)})." for x, at in where.items()
    ]


def _statement(
    f: Findings, wording: Wording, group: Description, checks: dict[int, RuleChecks | None]
) -> Statement:
    faced = {t: own for t in group.stages if (own := checks[t])}
    t = min(
        faced, key=lambda t: (not faced[t].picture, max(faced[t].shares)), default=group.stages[0]
    )
    plain = Statement(wording.titles(group.stages), t, checks[t], group.lines + group.limits, [])
    if not faced or not (short := _short_form(f, wording, faced, t)):
        return plain
    lines, agreement, remark = short
    if not group.is_plain:
        lines = [*lines, *group.limits, remark]
        return replace(plain, lines=lines, formula=group.lines, agreement=agreement)
    if agreement == 1 and faced[t].mimic and wording.document.rules[t].rule["kind"] == "regime":
        regime = wording.document.rules[t].rule["name"]
        same = f"That gives every patient in the study the same advice as your regime '{regime}'."
        lines = [*lines, *group.limits, same]
        return replace(plain, lines=lines, formula=group.lines)
    return plain


def _short_form(
    f: Findings, wording: Wording, faced: dict[int, RuleChecks], t: int
) -> tuple[list[str], float, str] | None:
    """Its sentences, their agreement with the rule, and a sentence that says so."""
    exact = "The rule is a formula, and these words match it for every patient in the study."
    if not (tree := faced[t].mimic):
        answers = {only_answer(checks) for checks in faced.values()}
        answer = answers.pop()
        if answers or answer is None:
            return None
        return sentences([([], answer)], wording.levels(t)), 1.0, exact
    cases = tree_cases(tree.root, wording.features(tree.features, tree.stage))
    lines = sentences(cases, wording.levels(t))
    if tree.agreement == 1:
        return lines, 1.0, exact
    share, lowest = (floor(100 * x) for x in (tree.agreement, tree.lowest_agreement))
    shown = f"{f.share(tree.lowest_agreement):.0%}" if f.is_masked else f"{lowest}%"
    worst = f", and at one stage in only {shown}" if lowest < share - 5 else ""
    share -= share % SHARE_STEP if f.is_masked else 0
    agrees = f"agrees with the full rule in at least {share}% of decisions{worst}"
    remark = f"This is a short form, which {agrees}."
    return lines, tree.agreement, remark


def _starts_everyone(wording: Wording, checks: dict[int, RuleChecks | None]) -> Statement | None:
    """If a treatment is never stopped and everyone starts it at once, no later decision arises."""
    first, *later = wording.document.rules
    stages, own = [x.stage for x in wording.document.stages], wording.at(first)
    if not (later and all(is_until_started(stages, t) for t in later)) or own.limits:
        return None
    answer = only_answer(found) if (found := checks[first]) else None
    if answer is None or answer == len(stages[first].levels) or not own.is_plain:
        return None
    if wording.is_untreated(answer, later[0]):
        return None
    line = f"Start {wording.levels(first)[answer]} for everyone, and keep to it."
    return Statement(wording.titles([first]), first, checks[first], [line], [])


def only_answer(checks: RuleChecks) -> int | None:
    shares = [*checks.shares, 1 - sum(checks.shares)]  # the last are left to the clinician
    return shares.index(max(shares)) if max(shares) > 1 - 1e-9 else None


def tailoring_sentence(f: Findings, name: str) -> str:
    """Only of the stages at which the rule, as it is stated, does tailor."""
    tailors = [(stage, x) for stage, x in checked_stages(f, name) if x.picture]
    if not tailors and any(only_answer(x) is None for _, x in checked_stages(f, name)):
        return "The rule does not tailor, but its limits or budget keep some from its choice."
    if not tailors:
        return "The rule does not tailor: at each stage it gives everyone the same answer."
    if clear := [stage.title for stage, x in tailors if x.tailoring_gain.ci_low > 0]:
        return (
            "In an exploratory check of one stage at a time, tailoring beats the best single "
            f"treatment at {listing(clear)}. Only the verdict says whether the rule is worth using."
        )
    return "No single stage shows that tailoring beats the best single treatment there."


def overrides_sentence(f: Findings, name: str) -> str | None:
    """Of a saved rule that defers."""
    if all(rule.clear is None for rule in f.summary.rules[name].rules.values()):
        return None
    faced = {row.stage: sum(row.received.values()) for row in f.rows(FOLLOW_UP)}
    stages = [(faced[stage.stage], checks) for stage, checks in checked_stages(f, name)]
    total = sum(count for count, _ in stages)
    decides = sum(count * sum(checks.shares) for count, checks in stages) / total
    changes = sum(count * sum(checks.switched) for count, checks in stages) / total
    return (
        f"It overrides the clinician in {f.share(decides):.0%} of decisions, "
        f"and so changes {f.share(changes):.0%}."
    )


def contest_sentences(f: Findings, name: str) -> list[str]:
    """Who won, where forms or methods competed."""
    found: dict[str, list[str]] = {}
    for stage in f.rows(RULE_CHECKS):
        if not (stage.rule == name and stage.winner):
            continue
        wins, total = stage.fold_winners.get(stage.winner, 0), sum(stage.fold_winners.values())
        text = (
            f"of the ways to make a rule that were compared, '{stage.winner}' did best on all "
            f"patients, and in {wins} of the {total} training sets."
        )
        found.setdefault(text, []).append(stage.title)
    return [
        f"At {listing(titles, 4)} {text}" if len(found) > 1 else f"O{text[1:]}"
        for text, titles in found.items()
    ]
