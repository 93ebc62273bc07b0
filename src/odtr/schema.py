"""The JSON schema of an analysis file, for editors: `python -m odtr.schema`."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from odtr.arrays import Json
from odtr.estimators.registry import ESTIMATORS, main_estimators
from odtr.spec.model import Analysis, Learner, as_list

_ABOUT = ("title", "description", "default")
_LABEL = ["string", "number", "boolean"]


class _AsWritten(GenerateJsonSchema):
    """A file may say more briefly what the model holds, and the schema must allow that."""

    def function_before_schema(self, schema: Any) -> Json:
        held = super().function_before_schema(schema)
        step = schema["function"]["function"]
        if step.__name__ == "_text":
            return held | {"type": _LABEL}
        if step is as_list:
            return {"anyOf": [held, held["items"]]}
        return held

    def model_schema(self, schema: Any) -> Json:
        held = super().model_schema(schema)
        for name, field in held["properties"].items():
            if name not in held.get("required", []):  # a key with nothing after it
                about = {key: field.pop(key) for key in _ABOUT if key in field}
                options = [x for x in field.get("anyOf", [field]) if x != {"type": "null"}]
                held["properties"][name] = about | {"anyOf": [*options, {"type": "null"}]}
        return held | {"type": ["object", "string"]} if schema["cls"] is Learner else held


def schema_text() -> str:
    schema = Analysis.model_json_schema(schema_generator=_AsWritten)
    keys = schema["properties"]  # these take their names from the estimators' registry
    keys["estimator"]["anyOf"][0]["enum"] = main_estimators()
    several, one = keys["cross_checks"]["anyOf"][:2]
    several["items"]["enum"] = one["enum"] = ESTIMATORS
    return json.dumps({"$schema": _AsWritten.schema_dialect} | schema, indent=1) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
