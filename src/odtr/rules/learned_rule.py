"""The rule fitted on everyone, as rule.json holds it."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from odtr.arrays import Json
from odtr.data.history.log import Log
from odtr.data.preparation import all_problems
from odtr.errors import InputError, OdtrWarning
from odtr.files import write_text
from odtr.messages import advice as say
from odtr.rules.document import FORMAT_VERSION, RuleDocument
from odtr.rules.new_patients import Table, open_stages, reading_keys
from odtr.rules.recommend import Recommender
from odtr.rules.validation import Damaged, validated
from odtr.rules.wording.description import Wording
from odtr.spec.labels import as_label
from odtr.spec.loading import validate
from odtr.spec.model import FileOptions
from odtr.storage.codec import encode

_SHOWN_LINES, _SHOWN_WIDTH = 8, 200  # of a `repr`


class LearnedRule:
    """A treatment rule for each stage: `result.rule`, or what `odtr.load_rule` reads.

    `print(rule)` gives all of it in words, and `repr` the first lines.

    Attributes
    ----------
    document : dict
        The content of its rule.json, which docs/results.md describes.

    Examples
    --------
    >>> import odtr
    >>> odtr.fit(odtr.example()).rule
    At ...: Choose ...
    """

    def __init__(self, document: Json) -> None:
        self.document = document
        self._stored = stored = validated(document)
        self._stages = [x.stage for x in stored.stages]
        self._rules = stored.rules

    def __getstate__(self) -> Json:
        return {"document": self.document}

    def __setstate__(self, state: Json) -> None:
        LearnedRule.__init__(self, state["document"])

    @classmethod
    def of(cls, document: RuleDocument) -> "LearnedRule":
        return cls(encode(document))

    @classmethod
    def load(cls, path: str | Path) -> "LearnedRule":
        """Read a rule.json. It is data alone, and nothing in it is run."""
        try:
            document = json.loads(Path(path).read_bytes(), parse_float=_number)
            if document["format_version"] > FORMAT_VERSION:
                version = document["format_version"]
                raise InputError(say.rule_too_new(str(path), version, FORMAT_VERSION))
            rule = cls(document)
            rule.describe()
            return rule
        except InputError:
            raise
        except OSError as error:
            raise InputError(say.rule_not_opened(str(path), error.strerror)) from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            damage = error.args[0] if isinstance(error, Damaged) else None
            raise InputError(say.rule_damaged(str(path), damage)) from None

    def save(self, path: str | Path) -> None:
        """Write the rule as plain data, for `odtr.load_rule` and `odtr recommend`.

        Parameters
        ----------
        path : path
            Of the JSON file.

        Examples
        --------
        >>> import odtr
        >>> odtr.fit(odtr.example()).rule.save("rule.json")
        """
        write_text(Path(path), json.dumps(self.document, indent=1, allow_nan=False) + "\n")

    def describe(
        self, names: Mapping[Any, str] | None = None, variables: dict[str, str] | None = None
    ) -> dict[str, list[str]]:
        """The rule in words.

        Parameters
        ----------
        names, variables : dict, optional
            Other words for treatments, and for columns.

        Returns
        -------
        dict
            Each treated stage's sentences, by its label.

        Examples
        --------
        >>> import odtr
        >>> rule = odtr.fit(odtr.example()).rule
        >>> rule.describe({"yes": "the drug"}, {"bp1": "pressure"})["visit 1"]
        ['Choose the drug if pressure is above ...']
        """
        treatments = {as_label(treatment): words for treatment, words in (names or {}).items()}
        wording = Wording(self._stored, treatments, variables or {})
        found = {self._stages[t].label: wording.at(t) for t in self._rules}
        return {label: x.lines + x.limits for label, x in found.items()}

    def __repr__(self) -> str:
        lines = str(self).splitlines()
        shown = [
            x if len(x) <= _SHOWN_WIDTH else x[:_SHOWN_WIDTH].rpartition(" ")[0] + " …"
            for x in lines[:_SHOWN_LINES]
        ]
        return "\n".join(shown if shown == lines else [*shown, "print() gives the whole rule."])

    def __str__(self) -> str:
        wording = Wording(self._stored, {}, {})
        return "\n".join(
            f"At {wording.titles(x.stages)}: " + "\n    ".join(x.lines + x.limits)
            for x in wording.grouped()
        )

    def recommend(
        self,
        patients: Table,
        records: Table | Sequence[Table] = (),
        at: object = None,
        **file: object,
    ) -> pd.DataFrame:
        """The advice for new patients, at each decision that they have reached.

        Parameters
        ----------
        patients : DataFrame or path
            Laid out like the training data. They need only the columns known so far.
        records : list of DataFrame or path
            Under `timeline`, the other tables, in the analysis's order. Those that the rule does
            not read may all be left out.
        at : number or date, optional
            Under `timeline`, the time that they have reached. The default is their last record's.
        **file
            The analysis's `file` keys, for reading the tables. Any `missing` and `numbers` are
            added to the study's.

        Returns
        -------
        DataFrame
            id, stage, treatment, blip, and a warning if the row is unlike those that the rule was
            learned from. Ids and treatments are integers if all are written as such, and otherwise
            text: compare those of a True/False treatment with "True".

        Examples
        --------
        >>> import odtr, pandas as pd
        >>> rule = odtr.fit(odtr.example()).rule
        >>> new = pd.DataFrame({"patient": [1, 2], "age": 60, "sex": "male", "bp1": [160, 115]})
        >>> rule.recommend(new)["treatment"].tolist()
        ['yes', 'no']
        """
        log, document = Log(), self._stored
        keys = reading_keys(document, validate(FileOptions, file, "the file options", log.problems))
        records = records if isinstance(records, list | tuple) else [records]
        if (records or at is not None) and not keys.timeline:
            raise InputError(say.rule_has_no_timeline())
        with all_problems(log):
            moment = None if at is None else str(at)
            staging = open_stages(document, keys, [patients, *records], moment, log)
            advice = Recommender(document, staging, log).advice()
        log.stop_if_refused()
        for remark in dict.fromkeys(x for x in log.notes if x.level == "warning"):
            warnings.warn(remark.printed, OdtrWarning, stacklevel=2)
        return advice


def _number(text: str) -> float:
    """Some tools save an index of 1 as 1.0."""
    return int(float(text)) if text.endswith(".0") else float(text)
