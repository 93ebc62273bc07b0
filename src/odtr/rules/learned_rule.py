"""The rule fitted on everyone, as rule.json holds it."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from odtr.arrays import Json
from odtr.data.sources.cells import Cells
from odtr.errors import InputError, OdtrWarning
from odtr.files import write_text
from odtr.messages.uncoded import Problem
from odtr.rules.document import FORMAT_VERSION, RuleDocument
from odtr.rules.new_patients import Table, prepared_sheet, sheet_of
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
        self._columns = [stored.id, stored.time, *stored.baseline]
        for s in self._stages:
            self._columns += [
                *s.covariates,
                *s.chances,
                s.treatment,
                s.observed,
                s.censored,
                s.competing,
                s.event,
            ]

    @classmethod
    def of(cls, document: RuleDocument) -> "LearnedRule":
        return cls(encode(document))

    @classmethod
    def load(cls, path: str | Path) -> "LearnedRule":
        """Read a rule.json. It is data alone, and nothing in it is run."""
        try:
            document = json.loads(Path(path).read_bytes(), parse_float=_number)
            if document["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: its format_version is {document['format_version']}, and this odtr "
                    f"reads up to {FORMAT_VERSION}. Upgrade odtr."
                )
            rule = cls(document)
            rule.describe()
            return rule
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give the path of a rule.json.") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = f" ({error})" if isinstance(error, Damaged) else ""
            remedy = "Use the file that a run wrote."
            raise InputError(f"{path}: this is not a whole rule.json{cause}. {remedy}") from None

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
            Under `timeline`, the other tables, in the analysis's order.
        at : number or date, optional
            Under `timeline`, the time that they have reached. The default is their last record's.
        **file
            The analysis's `file` keys, for reading the tables.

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
        problems = list[Problem]()
        recipe = self._stored.making
        given = {"missing": self._stored.missing} | file
        options = validate(FileOptions, given, "the file options", problems)
        records = records if isinstance(records, list | tuple) else [records]
        if (records or at is not None) and "timeline" not in (recipe or {}):
            raise InputError("this rule has no `timeline`. Give it one table, and no `at`.")
        if recipe:
            moment = None if at is None else str(at)
            tables = [patients, *records]
            sheet, options = prepared_sheet(self._stored, tables, options, moment, problems)
        else:
            sheet = sheet_of(patients, list(dict.fromkeys(filter(None, self._columns))), options)
        recommender = Recommender(self._stored, Cells(sheet, options, problems))
        advice = recommender.advice()
        if problems:
            raise InputError(*problems)
        notes = [x.text for x in sheet.notes if x.level == "warning" or not recipe]
        for remark in dict.fromkeys([*notes, *recommender.remarks]):
            warnings.warn(remark, OdtrWarning, stacklevel=2)
        return advice


def _number(text: str) -> float:
    """Some tools save an index of 1 as 1.0."""
    return int(float(text)) if text.endswith(".0") else float(text)
