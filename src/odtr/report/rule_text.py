"""A learned rule as the report states it."""

import re
from dataclasses import dataclass, replace

from odtr.messages.phrases import listing
from odtr.results.findings import Findings
from odtr.results.follow_up import FOLLOW_UP
from odtr.results.rule_checks import RULE_CHECKS, RuleChecks, checked_stages
from odtr.rules.wording.description import Wording
from odtr.rules.wording.sentences import sentences, tree_cases

_ALL_HERE = "That is what its formula comes to for every patient here."
_NUMBERED = re.compile(r"(?<![\w.])([^\W\d][\w.]*?)\d+\b")


@dataclass(frozen=True)
class Statement:
    """Of the stages that share one rule."""

    where: str
    stage: int  # the first of them that anyone faced, as rule.json numbers it
    checks: RuleChecks | None  # at that stage
    lines: list[str]  # in words
    formula: list[str]  # the full rule, if the words are only close to it


def statements(f: Findings, name: str) -> list[Statement]:
    rules = f.summary.rules[name].rules
    wording = f.words(name)
    found = []
    checks = dict(zip(rules, (x.checks for x in f.rows(RULE_CHECKS) if x.rule == name)))
    for group in wording.grouped():
        faced = {t: own for t in group.stages if (own := checks[t])}
        tailored = [t for t, own in faced.items() if own.mimic]
        t = next(iter(tailored or faced or group.stages))
        short = _short_form(wording, faced, t) if faced else None
        lines = group.lines
        formula = list[str]()
        if short and not group.is_plain:
            lines, formula = [*short.lines, short.remark], lines
        elif short and short.is_exact and tailored and rules[t].rule["kind"] == "regime":
            lines = [*lines, "For the patients here that comes to:", *short.lines]
        where = wording.titles(group.stages)
        found.append(Statement(where, t, checks[t], lines + group.limits, formula))
    return found if f.cohort.stages[0].time else _merged(found, set(f.cohort.levels))


@dataclass(frozen=True)
class _ShortForm:
    lines: list[str]
    remark: str  # how close it is to the full rule
    is_exact: bool  # for every training patient, at every stage that shares the rule


def _short_form(wording: Wording, faced: dict[int, RuleChecks], t: int) -> _ShortForm | None:
    """Of stage t, which stands for all those in `faced`."""
    found = {s: _sketch(wording, s, checks) for s, checks in faced.items()}
    if not (own := found[t]):
        return None
    lines, agreement = own
    everywhere = all(x and x[0] == lines for x in found.values())
    if everywhere:
        agreement = min(x[1] for x in found.values() if x)
    where = "" if everywhere else f" at {wording.titles([t])}"
    if faced[t].mimic:
        share = 100 if agreement == 1 else min(round(100 * agreement), 99)
        remark = f"This short form agrees with the full rule for {share}% of patients{where}."
    elif everywhere:
        remark = _ALL_HERE
    else:
        return None
    return _ShortForm(lines, remark, is_exact=everywhere and agreement == 1)


def _sketch(wording: Wording, t: int, checks: RuleChecks) -> tuple[list[str], float] | None:
    """A short tree's sentences and agreement, or the one answer that everyone gets."""
    if tree := checks.mimic:
        cases = tree_cases(tree.root, wording.features(tree.features, t))
        return sentences(cases, wording.levels(t)), tree.agreement
    if (answer := _only_answer(checks)) is None:
        return None
    return sentences([([], answer)], wording.levels(t)), 1.0


def _only_answer(checks: RuleChecks) -> int | None:
    shares = [*checks.shares, 1 - sum(checks.shares)]  # the last are left to the clinician
    return shares.index(max(shares)) if max(shares) > 1 - 1e-9 else None


def _merged(found: list[Statement], columns: set[str]) -> list[Statement]:
    """In a wide table the same rule reads bp1 at one stage and bp2 at the next."""
    texts = [" ".join(x.formula or x.lines) for x in found]
    first = found[0]
    if _ALL_HERE in first.lines and any(x.lines != first.lines for x in found):
        return found
    limited = any(line.startswith("But") for x in found for line in x.lines)
    if len(found) == 1 or limited or len({_NUMBERED.sub(r"\1", text) for text in texts}) > 1:
        return found
    names = dict.fromkeys(zip(*([x[0] for x in _NUMBERED.finditer(text)] for text in texts)))
    if any(len(set(own)) not in (1, len(found)) for own in names):
        return found
    if not all(len(set(own)) == 1 or _are_in_sequence(own, columns) for own in names):
        return found
    pairs = [f"{own[1]} for {own[0]}" for own in names if own[0] != own[1]]
    more = ", and so on" if len(found) > 2 else ""
    remark = f"At {found[1].where} read {listing(pairs)}{more}."
    lines = [x.replace("of patients.", f"of patients at {first.where}.") for x in first.lines]
    return [replace(first, where="every stage", lines=[*lines, remark])]


def _are_in_sequence(names: tuple[str, ...], columns: set[str]) -> bool:
    """Whether they are columns whose numbers go up evenly, so that "and so on" gives the rest."""
    numbers = [int(re.findall(r"\d+", name)[-1]) for name in names]
    return set(names) <= columns and len({b - a for a, b in zip(numbers, numbers[1:])}) == 1


def tailoring_sentence(f: Findings, name: str) -> str:
    """Only of the stages at which the rule, as it is stated, does tailor."""
    tailors = [(stage, x) for stage, x in checked_stages(f, name) if x.mimic]
    if not tailors and any(_only_answer(x) is None for _, x in checked_stages(f, name)):
        return "The rule does not tailor, but its limits or budget keep some from its choice."
    if not tailors:
        return "The rule does not tailor: at each stage it gives everyone the same answer."
    if clear := [stage.title for stage, x in tailors if x.tailoring_gain.ci_low > 0]:
        return f"Tailoring beats the best single treatment at {listing(clear)}."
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
        f"It overrides the clinician in {decides:.0%} of decisions, and so changes {changes:.0%}."
    )


def contest_sentences(f: Findings, name: str) -> list[str]:
    """Who won, where forms or methods competed."""
    found: dict[str, list[str]] = {}
    for stage in f.rows(RULE_CHECKS):
        if not (stage.rule == name and stage.winner):
            continue
        folds = ", ".join(f"{winner} in {count}" for winner, count in stage.fold_winners.items())
        text = f"the contest on all patients was won by '{stage.winner}'. In the folds: {folds}."
        found.setdefault(text, []).append(stage.title)
    return [
        f"At {listing(titles, 4)} {text}" if len(found) > 1 else f"T{text[1:]}"
        for text, titles in found.items()
    ]
