"""Why a difference may not be claimed, though its interval leaves out 0.

The main verdict, each scenario and the validation all ask here, so they hold to one standard.
"""

from collections.abc import Callable
from dataclasses import dataclass

from odtr.estimators.evidence import Question
from odtr.messages.estimates import saved_rule_differs
from odtr.messages.frozen import rule_judged_on_its_training_data
from odtr.messages.message import Message
from odtr.messages.phrases import joined


@dataclass(frozen=True)
class Difference:
    first: str
    second: str
    estimate: float  # the first's value less the second's
    p_value: float
    competing: float  # any clear difference the other way in the risk of the competing event


@dataclass(frozen=True)
class Grounds:
    """What one analysis found. Each reason follows "but", and is empty if there is none."""

    question: Question
    is_event: bool
    thin: dict[str, Message]
    notes: list[Message]
    name_of: Callable[[str], str] = repr

    def to_withhold(self, x: Difference) -> str:
        return (
            self.to_doubt(x.first, x.second)
            or self.due_to_competing(x)
            or self._unlike_saved(x)
            or self._narrow_win(x)
        )

    def to_doubt(self, *regimes: str) -> str:
        """Whatever the difference between them is."""
        if thin := [self.name_of(x) for x in regimes if x in self.thin]:
            return f"support for {joined(thin)} is too thin to show it"
        if any(note.is_bias for note in self.notes):
            return "the estimates are biased: see the warnings"
        own = [x.fields["rule"] for x in self.notes if x.is_a(rule_judged_on_its_training_data)]
        if seen := [self.name_of(x) for x in regimes if x in own]:
            return f"{joined(seen)} was learned from these patients"
        return ""

    def due_to_competing(self, x: Difference) -> str:
        """A total of rewards is on another scale than a risk, so there the direction decides."""
        outweighs = not self.is_event or abs(x.competing) > abs(x.estimate)
        if not (x.competing * x.estimate < 0 and outweighs and x.p_value < self._level):
            return ""
        return (
            f"the risk of the competing event differs the other way, by {x.competing:.2g} during "
            "follow-up, and those patients can have no more of this"
        )

    def saved_rule_differs(self, rule: str) -> bool:
        return any(rule in x.fields["findings"] for x in self.notes if x.is_a(saved_rule_differs))

    def _unlike_saved(self, x: Difference) -> str:
        if unlike := [self.name_of(y) for y in (x.first, x.second) if self.saved_rule_differs(y)]:
            return (
                "that estimate is for rules learned from parts of the data, and they differ too "
                f"much from the final version of {joined(unlike)}"
            )
        return ""

    def _narrow_win(self, x: Difference) -> str:
        """Where treatment does nothing, a learned rule takes whichever side chance or a slight bias
        favours. Errors in either direction then count for it, so its test has half the level."""
        winner = x.first if self.question.sign * x.estimate > 0 else x.second
        is_chosen = winner in (*self.question.rules, *self.question.families)
        if is_chosen and self._level / 2 <= x.p_value < self._level:
            return (
                "only just. A rule is chosen for looking good, so a claim for it needs p under "
                f"{self._level / 2:.3g}"
            )
        return ""

    @property
    def _level(self) -> float:
        return 1 - self.question.confidence
