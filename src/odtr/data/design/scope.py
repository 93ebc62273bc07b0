"""What is known before a decision, and expressions bound to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from odtr.data.design.cohort import Cohort, Stage
from odtr.errors import InputError
from odtr.messages import covariates as say
from odtr.messages.expressions import not_a_condition
from odtr.messages.message import Message
from odtr.messages.regimes import no_such_treatment
from odtr.spec.derived import expanded
from odtr.spec.expressions import CHANCE, EARLIER, Parsed, Tree, parse, refuse_choices, rewritten
from odtr.spec.labels import USUAL, is_number, joint_parts, position
from odtr.spec.model import Analysis
from odtr.spec.summaries import SUMMARIES


def history(baseline: list[str], stages: list[Stage], t: int, window: int | None) -> list[str]:
    """H_t. A window drops older stages, but never the baseline or the latest treatment."""
    latest = max((s for s in range(t) if stages[s].treatment), default=None)
    names = list(baseline)
    for s, stage in enumerate(stages[: t + 1]):
        recent = window is None or stages[t].number - stage.number <= window
        names += [stage.variable(column) for column in stage.covariates if recent]
        if stage.treatment and s < t and (recent or s == latest):
            names.append(stage.variable(stage.treatment))
    return names + list(filter(None, [stages[t].decision.given_otherwise]))


def with_window(cohort: Cohort, window: int | None) -> Cohort:
    """The cohort as it would have been prepared with this `history`."""
    stages = [
        replace(
            stage,
            history=history(cohort.outline.baseline, cohort.stages, t, window)
            + (stage.leaving.since_decision if stage.is_dropout else []),
        )
        for t, stage in enumerate(cohort.stages)
    ]
    return Cohort(replace(cohort.outline, stages=stages), cohort.columns)


@dataclass(frozen=True)
class Scope:
    """The variables that stage `t` may use."""

    baseline: list[str]
    stages: list[Stage]
    t: int
    levels: Mapping[str, list[str] | None]
    outcome: str | None
    derive: Mapping[str, str]  # the derived columns that have no role, and so are written out
    time: str | None
    absent: list[Message] = field(default_factory=list)  # on labels that the data lack

    @classmethod
    def of(
        cls, analysis: Analysis, stages: list[Stage], t: int, levels: Mapping[str, list[str] | None]
    ) -> "Scope":
        listed = analysis.listed()
        derive = {name: text for name, text in analysis.derive.items() if name not in listed}
        time = stages[t].time_column
        return cls(analysis.baseline, stages, t, levels, analysis.outcome, derive, time)

    def parse(self, text: str, usual: tuple[Tree, list[str] | None] | None = None) -> Parsed:
        """`usual` is what usual() stands for, and its levels. Without it nothing is left to
        chance."""
        stage = self.stages[self.t]
        written = dict[str, Tree]()
        summarised = set[int]()  # the lags that a summary has asked for

        def resolve(column: str, lag: int) -> tuple[str | None, list[str] | None]:
            if usual and column in (USUAL, CHANCE):
                written[USUAL] = usual[0]
                return USUAL, usual[1]
            refuse_choices(column)
            if column == EARLIER and stage.time is not None:
                summarised.add(lag)
                return ("" if lag <= stage.number else None), None
            if column == self.time and lag <= stage.number:
                then = next(x for x in self.stages if x.number == stage.number - lag)
                written[f"{column}/{lag}"] = ["label", then.time]
                return f"{column}/{lag}", None
            if lag in summarised and column in (*self.baseline, self.time):
                return (None, None) if column == self.time else self.resolve(column)
            if lag in summarised and column == stage.results.reward:
                raise InputError(say.summary_of_reward(column))
            if lag in summarised and column not in (
                *stage.covariates,
                *stage.decision.parts,
                stage.treatment,
            ):
                self.resolve(column)  # which says why it cannot be used
            owner = next((x for x in self.stages if column in x.decision.parts), None)
            name, levels = self.resolve(str(owner.treatment) if owner else column, lag)
            if name is None and lag in summarised and lag <= stage.number:
                raise InputError(say.summary_of_skipped_decisions(column))
            if owner and name:
                key = f"{column}/{lag}"
                written[key], levels = part_of(name, levels or [], owner, column)
                return key, levels
            return name, None if owner else levels

        parsed = parse(expanded(text, self.derive), resolve, prefixes="refused")
        self.absent.extend(parsed.absent)
        tree = rewritten(parsed.tree, lambda x: written.get(x[1]) if x[0] == "column" else None)
        tree = rewritten(tree, lambda x: self._on_exact_doses(x) if x[0] in SUMMARIES else None)
        return replace(parsed, tree=tree)

    def resolve(self, column: str, lag: int = 0) -> tuple[str | None, list[str] | None]:
        stage = self.stages[self.t]
        known = history(self.baseline, self.stages, self.t, None)
        name = column
        if stage.time is not None and column in (*stage.covariates, stage.treatment):
            if lag > stage.number:
                return None, self.levels[stage.variable(column)]
            earlier = next(s for s in self.stages if s.number == stage.number - lag)
            if column not in (*earlier.covariates, earlier.treatment):  # no decision was due then
                return None, self.levels[stage.variable(column)]
            name = earlier.variable(column)
        elif lag:
            raise InputError(say.lag_of_fixed_column(column))
        if name in known:
            return name, self.levels[name]
        listed = [
            (
                *s.covariates,
                s.treatment,
                s.results.observed,
                s.results.censored,
                s.results.competing,
                s.results.event,
                s.results.reward,
            )
            for s in self.stages
        ]
        if column == self.outcome or any(column in columns for columns in listed):
            raise InputError(say.column_from_future(column))
        if column in self.derive:
            raise InputError(say.derived_without_role(column))
        options = [*self.baseline, *stage.covariates, *known]
        raise InputError(say.column_not_in_analysis(column, options))

    def tailoring(self, entries: list[str]) -> list[str]:
        """V_t: each entry is a column or, in a long table, lag(column)."""
        names = []
        for entry in entries:
            if not entry.startswith("lag("):
                names.append(self.resolve(entry)[0])
            elif (tree := parse(entry, self.resolve).tree)[0] == "column":
                names.append(tree[1])
            elif tree[0] != "unknown":
                raise InputError(say.tailoring_is_no_column(entry))
        return [name for name in dict.fromkeys(names) if name]

    def condition(self, text: str) -> Tree:
        parsed = self.parse(text)
        if parsed.is_text:
            raise InputError(not_a_condition())
        return self._on_exact_doses(parsed.tree)

    def _on_exact_doses(self, condition: Tree) -> Tree:
        """Under `bins` an earlier dose is its band, which a limit must not round it down to. Only
        a test of equality with a band's label is about the band."""
        following = {
            x.number - 1: x.variable(dose)
            for x in self.stages
            if (dose := x.carryover.earlier_dose)
        }
        binned = {
            stage.variable(stage.treatment): stage
            for stage in self.stages
            if stage.treatment and stage.decision.bins and stage.number in following
        }

        def change(node: Tree) -> Tree | None:
            match node:
                case ["==" | "!=", ["column", name], ["label", label]] if name in binned:
                    if is_number(label) and float(label) in binned[name].decision.bins:
                        return node
                case ["column", name] if name in binned:
                    return ["column", following[binned[name].number]]
            return None

        return rewritten(condition, change)

    def level(self, label: str) -> int:
        levels = self.stages[self.t].levels
        index = position(label, levels)
        if index is None:
            raise InputError(no_such_treatment(label, levels))
        return index


def part_of(name: str, levels: list[str], stage: Stage, part: str) -> tuple[Tree, list[str]]:
    """One column of a joint treatment, from the variable that holds them all; and its levels."""
    tree: Tree = ["unknown"]
    own = {x: joint_parts(stage.decision.parts, x) for x in levels}
    labels = {x: found[stage.decision.parts.index(part)] for x, found in own.items() if found}
    for level, label in labels.items():
        tree = ["if", ["==", ["column", name], ["label", level]], ["label", label], tree]
    return tree, list(dict.fromkeys(labels.values()))
