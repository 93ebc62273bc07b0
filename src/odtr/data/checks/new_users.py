"""What came before time zero: treatment that was already under way, and how much of it was seen."""

from collections.abc import Iterator

from odtr.data.design.finishing import Finished
from odtr.data.design.new_users import treated_before
from odtr.data.design.staging import Staging
from odtr.messages import treatments as say
from odtr.messages.message import Message
from odtr.spec.derived import looked_back

_MOMENT = 1e-9
_MANY = 0.02  # of the patients


def prevalent_users(staging: Staging, _: Finished) -> Iterator[Message]:
    values = staging.values
    if values.stage.decisions == "until_started":
        found = treated_before(values.analysis, values.histories, _MOMENT) & staging.included
        if count := found.sum():
            are_many = count > _MANY * staging.included.sum()
            yield (say.many_prevalent_users if are_many else say.prevalent_users)(count)


def short_look_back(staging: Staging, _: Finished) -> Iterator[Message]:
    analysis, histories = staging.values.analysis, staging.values.histories
    if histories.observed_from is None:
        return
    lengths = [x[1] for name in analysis.columns() if (x := looked_back(name))]
    length = max(histories.timeline.washout or 0, *lengths, 0)
    if count := ((histories.observed_from > -length) & staging.included).sum():
        yield say.look_back_not_observed(count, length, histories.timeline.entry)
