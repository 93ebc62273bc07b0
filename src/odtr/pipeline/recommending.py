"""Apply a stored rule to new patients, who may be part-way through treatment."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from odtr.analysis.expressions import columns_in
from odtr.analysis.labels import identity
from odtr.analysis.model import FileOptions
from odtr.arrays import Array, Json
from odtr.data.cells import Cells
from odtr.data.cohort import Stage, Variables
from odtr.data.covariates import read_variables
from odtr.data.follow_up import EVENT_WORDS, OBSERVED_WORDS
from odtr.data.layout import Layout, gather
from odtr.data.reading import read_sheet
from odtr.data.sheet import Sheet, from_frame
from odtr.errors import InputError, OdtrWarning, listing
from odtr.estimation.stage_rule import StageRule
from odtr.files import write_text
from odtr.pipeline.frames import typed
from odtr.pipeline.formats import FORMAT_VERSION


class LearnedRule:
    """The rule fitted on everyone: the content of rule.json."""

    def __init__(self, document: Json) -> None:
        self.document = document
        entries = document["stages"]
        self._stages = [
            Stage(**{k: v for k, v in entry.items() if k != "rule"}) for entry in entries
        ]
        self._rules = {
            t: StageRule.load(entry["rule"]) for t, entry in enumerate(entries) if entry["rule"]
        }
        self._column_of = {name: name for name in document["baseline"]} | {
            stage.variable(column): column
            for stage in self._stages
            for column in filter(None, [*stage.covariates, stage.treatment])
        }

    @classmethod
    def load(cls, path: str | Path) -> "LearnedRule":
        """Read a rule.json. It is data alone, and nothing in it is run."""
        try:
            document = json.loads(Path(path).read_bytes())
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
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{path}: this is not a whole rule.json. Use the file that a run wrote."
            ) from None

    def save(self, path: str | Path) -> None:
        write_text(Path(path), json.dumps(self.document, indent=1, allow_nan=False) + "\n")

    def describe(self, names: dict[str, str] | None = None) -> dict[str, list[str]]:
        """Each treated stage's rule in words, by the stage's label. `names` renames treatments."""
        return {
            self._stages[t].label: rule.describe(
                [(names or {}).get(x, x) for x in self._stages[t].levels]
            )
            for t, rule in self._rules.items()
        }

    def __str__(self) -> str:
        titles = {stage.label: stage.title for stage in self._stages}
        return "\n".join(
            f"At {titles[k]}: " + "\n    ".join(lines) for k, lines in self.describe().items()
        )

    def recommend(self, patients: pd.DataFrame | str | Path, **file: object) -> pd.DataFrame:
        """A row for each decision that a patient has reached: id, stage, treatment and blip.

        `patients` is laid out like the training data. `file` takes the analysis's `file` keys.
        """
        options = FileOptions.model_validate({"missing": self.document["missing"]} | file)
        wanted = [self.document["id"], self.document["time"], *self._column_of.values()]
        wanted += [c for s in self._stages for c in (s.observed, s.competing, s.event)]
        wanted = list(dict.fromkeys(filter(None, wanted)))
        if isinstance(patients, pd.DataFrame):
            return self._recommend(from_frame(patients, "the data", wanted), options)
        return self._recommend(read_sheet(Path(patients), wanted, options), options)

    def _recommend(self, sheet: Sheet, options: FileOptions) -> pd.DataFrame:
        document, cells = self.document, Cells(sheet, options, [])
        for column in (document["id"], document["time"]) if document["time"] else ():
            cells.require(column)
        times = [stage.time or "" for stage in self._stages]
        layout = Layout.of(cells, document["id"], document["time"], times)
        numeric = {c for name, c in self._column_of.items() if document["levels"][name] is None}
        reached = list(zip(self._stages, self._still_followed(cells, layout)))
        variables = read_variables(
            cells, layout, document["baseline"], reached, set(self._column_of.values()), numeric
        )
        parts, waiting = [], np.zeros(layout.n, bool)
        remarks = [remark["text"] for remark in sheet.notes]
        for t, (stage, followed) in enumerate(reached):
            rows, own = layout.rows(t), [c for c in stage.covariates if cells.has(c)]
            if not layout.times and t > min(self._rules) and stage.covariates:
                # In a wide table, a stage is yet to come if nothing of it or after it is recorded.
                ahead = [c for s in self._stages[t:] for c in (*s.covariates, s.treatment, s.event)]
                begun = np.logical_or.reduce([cells.recorded(c) for c in ahead])[rows]
                waiting |= ~begun if own or not begun.any() else False
            if t not in self._rules:
                continue
            decides = followed & ~waiting
            if decides.any():
                decides = self._eligible(stage, cells, variables, rows, decides)
            if decides.any():
                parts.append(self._advise(t, cells, variables, rows, decides, remarks))
            recorded = ~np.isnan(variables[stage.variable(stage.treatment or "")])
            needed_later = any(
                stage.variable(stage.treatment or "") in r.variables for r in self._rules.values()
            )
            later_covariates = any(s.covariates for s in self._stages[t + 1 :])
            if not layout.times and (
                cells.has(stage.treatment) or not later_covariates and needed_later
            ):
                waiting |= decides & ~recorded
        if cells.problems:
            raise InputError(*cells.problems)
        for remark in dict.fromkeys(remarks):
            warnings.warn(remark, OdtrWarning, stacklevel=3)
        found = (
            pd.concat(parts)
            if parts
            else pd.DataFrame(columns=["patient", "t", "treatment", "blip"])
        )
        found = found.sort_values(["patient", "t"], ignore_index=True)
        return pd.DataFrame(
            {
                "id": typed(layout.ids[found["patient"].to_numpy(int)]),
                "stage": typed(
                    [self._stages[t].label for t in found["t"]], [s.label for s in self._stages]
                ),
                "treatment": typed(found["treatment"], [x for s in self._stages for x in s.levels]),
                "blip": found["blip"].astype(float),
            }
        )

    def _still_followed(self, cells: Cells, layout: Layout) -> Iterator[Array]:
        """At each stage, those not known to have had an event or to have left."""
        followed = np.ones(layout.n, bool)
        for t, stage in enumerate(self._stages):
            rows = layout.rows(t)
            yield followed & (rows >= 0)
            for column, words, ends in (
                (stage.observed, OBSERVED_WORDS, 0), (stage.event, EVENT_WORDS, 1), (stage.competing, EVENT_WORDS, 1),
            ):  # fmt: skip
                if column and cells.has(column):
                    values = cells.indicator(column, layout.mask(rows, followed), words)
                    followed = followed & (gather(values, rows, followed) != ends)

    def _eligible(
        self, stage: Stage, cells: Cells, variables: Variables, rows: Array, decides: Array
    ) -> Array:
        if stage.eligible is None:
            return decides
        eligible = variables.evaluate(stage.eligible)
        for name in columns_in(stage.eligible):
            cells.require(self._column_of[name])
            unknown = rows[decides & np.isnan(eligible) & np.isnan(variables[name])]
            problem = "it is empty, so it is unknown whether the patient faces this decision"
            cells.complain(self._column_of[name], unknown, problem, "Fill it in.")
        return decides & (np.abs(eligible) > 0)

    def _advise(
        self,
        t: int,
        cells: Cells,
        variables: Variables,
        rows: Array,
        decides: Array,
        remarks: list[str],
    ) -> pd.DataFrame:
        stage, rule = self._stages[t], self._rules[t]
        expected = {f["variable"] for f in rule.features if f["kind"] == "missing"}
        for name in rule.variables:
            column, levels = self._column_of[name], self.document["levels"][name]
            cells.require(column)
            values = variables.identities(name)[decides]
            if np.isnan(values).any() and name not in expected:
                remarks.append(
                    f"'{name}' is missing for some patients, as it never was in training. A typical "
                    "value stands in for it, and any hard limit that rests on it applies."
                )
            new = ~np.isin(values, [identity(x) for x in levels or []]) & ~np.isnan(values)
            if levels is not None and new.any():
                found = variables.levels[name] or []
                labels = listing(
                    found[int(code)] for code in np.unique(variables[name][decides][new])
                )
                remarks.append(
                    f"'{name}' holds {labels}, which training never saw (it had {listing(levels)}). "
                    "None of the known levels' terms applies to those patients."
                )
        advice = rule.advise(variables, decides)
        if (advice.treatment < 0).any():
            row = cells.sheet.rows[rows[decides][advice.treatment < 0][0]]
            cells.problems.append(
                f"{cells.sheet.source}, row {row}: the rule's hard limits forbid every treatment at "
                f"{stage.title}. Check the values that they rest on."
            )
        treatment = np.array(stage.levels, object)[advice.treatment]
        return pd.DataFrame(
            {
                "patient": np.flatnonzero(decides),
                "t": t,
                "treatment": treatment,
                "blip": advice.blip,
            }
        )
