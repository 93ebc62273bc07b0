"""A stored rule in words."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from odtr.data.design.cohort import Stage
from odtr.data.design.eligibility import untreated_level, users_conditions
from odtr.data.design.encoding import Encoding, Feature
from odtr.messages.phrases import counted, joined
from odtr.rules.document import RuleDocument
from odtr.rules.methods.registry import load_rule
from odtr.rules.stage_rule import NEVER_CLEAR, StageRule
from odtr.rules.wording.cases import Setting, as_cases, columns_read, settings
from odtr.rules.wording.formula import as_text, columns_used
from odtr.rules.wording.rounding import to_digits
from odtr.rules.wording.sentences import Case, sentences
from odtr.spec.expressions import columns_in
from odtr.spec.labels import as_label, is_text, position


@dataclass(frozen=True)
class Description:
    """Of the stages that share one rule."""

    stages: list[int]
    lines: list[str]
    limits: list[str]
    is_plain: bool  # it has no formula


class Wording:
    def __init__(
        self, document: RuleDocument, treatments: Mapping[str, str], words: Mapping[str, str]
    ) -> None:
        self.document, self.treatments, self.words = document, treatments, words
        self._stages = [stored.stage for stored in document.stages]
        self._places = {
            stage.variable(column): (column, stage.number)
            for stage in self._stages
            for column in (*stage.covariates, *stage.decision.chances, stage.treatment or "")
        }

    def levels(self, t: int) -> list[str]:
        return treatment_names(self._stages[t], self.treatments)

    def is_untreated(self, arm: int, t: int) -> bool:
        """Whether that treatment leaves a patient yet to start, at a stage that is
        `until_started`."""
        return position(untreated_level(self._stages, t) or "", self._stages[t].levels) == arm

    def variable(self, name: str, t: int) -> str:
        """As seen from a stage, so that the same rule reads the same at each."""
        column, number = self._places.get(name, (name, t))
        lag = t - number if column != name else 0
        text = self.words.get(column, column)
        return f"{text} ({counted(lag, 'stage')} earlier)" if lag else text

    def features(self, features: list[Feature], t: int) -> list[Feature]:
        shown = []
        for feature in features:
            name = feature["variable"]
            column = self._column(feature)
            own = feature | {"variable": self.variable(name, t), "phrase": column in self.words}
            if "level" in feature and name in self._places:  # it may be an earlier dose's band
                stage = self._stages[self._places[name][1]]
                if column == stage.treatment:
                    own["level"] = _bands(stage.decision.bins).get(
                        feature["level"], feature["level"]
                    )
            shown.append(own)
        return shown

    def at(self, t: int) -> Description:
        found = self._choice_at(t)
        if (eligible := self._stages[t].decision.eligible) is None:
            return found
        conditions = eligible[1:] if eligible[0] == "and" else [eligible]
        own = users_conditions(self._stages, t)
        lines = []
        if own:
            lines.append(f"But only where {as_text(['and', *own], partial(self.variable, t=t))}.")
        if len(own) < len(conditions):
            lines.append("But once treatment has started, keep to it.")
        return replace(found, limits=[*lines, *found.limits])

    def _choice_at(self, t: int) -> Description:
        rule = self.document.rules[t]
        levels = self.levels(t)
        features = self.features(rule.features, t)
        limits = list(_limits(rule, levels))
        if only := _only_choice(rule, levels):
            return Description([t], [only], limits, is_plain=True)
        if cases := self._cases(rule, features):
            limits = list(_limits(_with_limits_that_bind(rule, cases), levels))
            return Description([t], sentences(cases, levels), limits, is_plain=True)
        rule = to_digits(rule, self.document.digits)
        lines = load_rule(rule.rule).describe(features, levels)
        if rule.rule["kind"] in ("tree", "regime"):
            lottery = _thresholds(rule, levels) if rule.lottery is not None else []
            return Description([t], [*lines, *lottery], limits, is_plain=True)
        lines += [*_filled_values(rule, features), *_thresholds(rule, levels)]
        if rule.effects:
            lines.append(
                "These gains only rank the treatments. The advice's `blip` has their size."
            )
        return Description([t], lines, limits, is_plain=False)

    def grouped(self) -> list[Description]:
        """Each distinct rule once. A limit that holds at only some of its stages says which."""
        groups: dict[tuple[str, ...], list[Description]] = {}
        for t in self.document.rules:
            own = self.at(t)
            groups.setdefault(tuple(own.lines), []).append(own)
        found = []
        for group in groups.values():
            stages = [x.stages[0] for x in group]
            where = dict[str, list[int]]()
            for one in group:
                for limit in one.limits:
                    where.setdefault(limit, []).extend(one.stages)
            limits = [
                x if at == stages else f"{x[:-1]} (at {self.titles(at)})."
                for x, at in sorted(where.items(), key=lambda item: not item[0].startswith("But"))
            ]
            found.append(Description(stages, group[0].lines, limits, group[0].is_plain))
        return found

    def if_missing(self, t: int, names: Collection[str]) -> list[str]:
        """What becomes of a patient who lacks one of these variables, where `at` does not say: the
        rule never saw that variable missing."""
        rule = self.document.rules[t]
        flagged = {x["variable"] for x in rule.features if x["kind"] == "missing"}
        used = sorted(columns_used(rule.rule))
        read = [rule.features[j] for j in used] if "models" in rule.rule else rule.features
        lines = []
        if rule.rule["kind"] == "regime":
            if set(names) & set(Encoding(rule.features).variables):
                default = self.levels(t)[rule.constraints.default]
                action = f"choose {default}" if rule.clear is None else "leave it to the clinician"
                lines.append(f"If a missing value leaves the regime's choice unknown, {action}.")
        else:
            for name in dict.fromkeys(x["variable"] for x in read):
                if name in names and name not in flagged:
                    own = [x for x in rule.features if x["variable"] == name]
                    lines.append(_filled_value(self.features(own, t)))
        limits = [x for limit in rule.constraints.limits for x in columns_in(limit["when"])]
        if set(names) & set(limits):
            lines.append("If a missing value leaves a limit in doubt, the limit applies.")
        return lines

    def titles(self, stages: list[int]) -> str:
        treated = list(self.document.rules)
        titles = [self._stages[t].title for t in stages]
        if len(stages) > 1 and stages == treated:
            is_all = len(treated) == self._stages[-1].number + 1
            return "every stage" if is_all else "every decision"
        if (
            len(stages) > 2
            and treated.index(stages[-1]) - treated.index(stages[0]) == len(stages) - 1
        ):
            return f"{titles[0]} to {titles[-1]}"
        return joined(titles)

    def _column(self, feature: Feature) -> str:
        return self._places.get(feature["variable"], (feature["variable"], 0))[0]

    def _cases(self, rule: StageRule, shown: list[Feature]) -> list[Case]:
        """Empty if the rule reads too much."""
        if (read := columns_read(rule)) is None:
            return []
        number, known = read[0], self.document.cuts
        limits = (0.0, 0.0) if number is None else self._range(rule.features[number])
        exact = np.array([cut for cut, _ in known])
        either_side = np.concatenate([exact - 1e-10 * np.abs(exact), exact + 1e-10 * np.abs(exact)])
        if limits is None or (found := settings(rule, limits, either_side)) is None:
            return []
        found = [x for x in found if self._is_possible(rule, x)]
        return as_cases(found, None if number is None else shown[number], shown, known)

    def _range(self, feature: Feature) -> tuple[float, float] | None:
        return self.document.ranges.get(self._column(feature))

    def _is_possible(self, rule: StageRule, setting: Setting) -> bool:
        """Nobody has none of a category's levels."""
        denied = Counter(
            rule.features[j]["variable"]
            for j, on in setting.flags.items()
            if not on and "level" in rule.features[j]
        )
        return all(count < len(self.document.levels[name] or []) for name, count in denied.items())


def _bands(bins: list[float]) -> dict[str, str]:
    """In words, by their labels."""
    return {
        as_label(low): f"{low:g} to under {high:g}" if high < inf else f"{low:g} or more"
        for low, high in zip(bins, [*bins[1:], inf])
    }


def _only_choice(rule: StageRule, levels: list[str]) -> str | None:
    """What everyone gets, if the rule has no say: one treatment was given, or the gain of the
    user's regime falls short of what is asked."""
    seen, default = rule.constraints.supported, rule.constraints.default
    gain = rule.rule["gain"] if rule.rule["kind"] == "regime" else inf
    if rule.clear is not None and (sum(seen) < 2 or gain <= rule.clear):
        return "Leave it to the clinician for everyone."
    if sum(seen) == 1:
        return f"Choose {levels[seen.index(True)]} for everyone: nobody got another."
    if gain <= rule.threshold and rule.lottery is None:
        return f"Choose {levels[default]} for everyone."
    return None


def _with_limits_that_bind(rule: StageRule, cases: list[Case]) -> StageRule:
    """A lack of support for a treatment that the rule never chooses changes nothing."""
    chosen = {choice for _, choice in cases}
    limits = rule.constraints
    if limits.propensity or any(limit["treatment"] in chosen for limit in limits.limits):
        return rule
    return replace(rule, constraints=replace(limits, unsupported=[]))


def _filled_values(rule: StageRule, shown: list[Feature]) -> Iterator[str]:
    """What stands for a missing value in a formula."""
    read = dict.fromkeys(shown[j]["variable"] for j in sorted(columns_used(rule.rule)))
    for name in read:
        own = [feature for feature in shown if feature["variable"] == name]
        values = [feature for feature in own if feature["kind"] != "missing"]
        if not values or len(values) == len(own):
            continue
        yield _filled_value(values)


def _filled_value(values: list[Feature]) -> str:
    """From the features of one variable, but for its flag of being missing."""
    start = f"A missing {values[0]['variable']} counts as"
    if "level" not in values[0]:
        return f"{start} {values[0]['fill']:z.12g}."
    if filled := [feature["level"] for feature in values if feature["fill"]]:
        return f"{start} {filled[0]}."
    return f"{start} not {values[0]['level']}."


def _thresholds(rule: StageRule, levels: list[str]) -> Iterator[str]:
    if rule.threshold > 0:
        default = levels[rule.constraints.default]
        yield f"But keep to {default} unless the gain over it is above {rule.threshold:.12g}."
    if rule.clear is not None:
        over = "the next best"
        if rule.usual_shares and sum(rule.constraints.supported) > 2:
            shares = ", ".join(f"{x} {share:g}" for x, share in zip(levels, rule.usual_shares))
            over = f"the others' mean, weighted as in usual care ({shares}),"
        start = "But leave it to the clinician unless the gain"
        yield f"{start} over {over} is above {rule.clear:.12g}."
    if rule.lottery is not None:
        yield "Patients who tie at that gain share the budget, by a lottery on their id."


def _limits(rule: StageRule, levels: list[str]) -> Iterator[str]:
    limits = rule.constraints
    defers = rule.clear is not None and rule.exempt is not None
    forbidden = [f"But never {levels[x['treatment']]} where {x['text']}." for x in limits.forbid]
    rare = f"a treatment that under {100 * limits.min_probability:g}% of such patients get"
    if defers:
        if (rule.clear or 0) < NEVER_CLEAR:
            leave = "But leave it to the clinician"
            yield from (f"{leave} where {x['text']}." for x in rule.exempt or [])
            for x in limits.unsupported:
                yield f"{leave}, in place of {levels[x['treatment']]}, {x['text']}."
            if limits.propensity:
                yield f"{leave} in place of {rare}."
        yield from forbidden
        if forbidden and len(levels) > 2:
            if (rule.clear or 0) < NEVER_CLEAR:
                yield "Where that rules out its own choice, leave it to the clinician."
            yield _next_choice(rule, levels, "If the clinician's choice is ruled out,")
        return
    if sum(limits.supported) > 1:
        unseen = [level for level, seen in zip(levels, limits.supported) if not seen]
        yield from (f"But never {level}: nobody got it." for level in unseen)
    yield from forbidden
    yield from (f"But not {levels[x['treatment']]} {x['text']}." for x in limits.unsupported)
    if limits.propensity:
        yield f"But never {rare}."
    if rule.clear is not None and forbidden:
        yield "There the rule decides, and gives the treatment with the largest gain that is left."
    elif sum(limits.supported) > 2 and (limits.limits or limits.propensity):
        yield _next_choice(rule, levels, "Where its choice is ruled out,")


def _next_choice(rule: StageRule, levels: list[str], start: str) -> str:
    if rule.rule["kind"] in ("tree", "regime"):
        default = rule.constraints.default
        listed = [default, *(k for k in range(len(levels)) if k != default)]
        order = rule.rule.get("fallback", listed)
    elif columns_used(rule.rule) or rule.lottery is not None:
        return f"{start} give the best that is left by estimated gain, which `recommend` names."
    else:
        gains = load_rule(rule.rule).preferences(np.zeros((1, len(rule.features))))[0]
        gains[rule.constraints.default] += rule.threshold
        order = sorted(range(len(levels)), key=lambda k: (-gains[k], k != rule.constraints.default))
    offered = [levels[k] for k in order if rule.constraints.supported[k]]
    return f"{start} give the first that is left of: {'; '.join(offered)}."


def treatment_names(stage: Stage, words: Mapping[str, str]) -> list[str]:
    """Each of a stage's levels, in the user's `words` if there are any."""
    plain = {x: x if is_text(x) else f"{stage.treatment} = {x}" for x in stage.levels}
    plain |= {
        label: f"{stage.treatment} of {x}" for label, x in _bands(stage.decision.bins).items()
    }
    return [words.get(x, plain[x]) for x in stage.levels]
