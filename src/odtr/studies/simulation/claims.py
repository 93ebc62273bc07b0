"""What a result claims or warns of, for the simulations that count false alarms."""

import json

from odtr.messages.estimates import advises_unsupported, gives_unsupported, positivity_violated
from odtr.report.result import Result
from odtr.report.verdict import verdicts


def has_claim_of_benefit(result: Result) -> bool:
    return any(verdict.beats for verdict in verdicts(result._findings))


def names_unsupported_group(result: Result) -> bool:
    """Whether a warning describes patients who hardly ever got some treatment."""
    messages = result.messages
    for fields in messages["fields"][messages["code"] == positivity_violated.code]:
        found = {x["code"] for own in json.loads(fields)["findings"].values() for x in own}
        if found & {gives_unsupported.code, advises_unsupported.code}:
            return True
    return False
