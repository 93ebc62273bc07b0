"""Read a YAML file into a validated model, with messages a user can act on."""

import copy
import re
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.messages.phrases import suggest
from odtr.messages.uncoded import Problem
from odtr.spec import limits
from odtr.spec.labels import as_label

Model = TypeVar("Model", bound=BaseModel)
_WANTED = {  # where another library would take an object
    "weights": "a column's name",
    "cluster": "a column's name",
    "folds": "a number, or a column's name",
    "rule": 'its keys, as in `{"method": "tree"}`, or `none`',
    "timeline > every": "a number, which for dates counts days",
    "timeline > horizon": "a number, which for dates counts days",
}


class _Loader(yaml.SafeLoader):
    """YAML that leaves `no`, `on`, `007`, `1:30` and dates as text, and refuses a repeated key."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                if key.tag.endswith((":bool", ":null")):
                    key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    """It quotes text that `_Loader` or any other reader would take for something else."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_dict(self, data: Any) -> yaml.MappingNode:
        # `_Loader` reads every key as text.
        keyed = {as_label(k) if isinstance(k, bool) else k: v for k, v in data.items()}
        return super().represent_dict(keyed)


_Dumper.add_representer(dict, _Dumper.represent_dict)

for _tag, _pattern in {
    "bool": r"true|false",
    "null": r"~|null|",
    "int": r"-?(?:0|[1-9][0-9]*)",
    "float": r"-?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    for _kind in (_Loader, _Dumper):
        _kind.add_implicit_resolver(
            f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None
        )


def yaml_text(keys: Json) -> str:
    """What `read_yaml` reads back as these keys."""
    return yaml.dump(keys, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def read_yaml(path: Path) -> Json:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of an analysis file.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        if re.search("mapping values are not allowed|expected <block end>", error.problem or ""):
            raise InputError(
                f"{path}{line}: this line is not in line with the keys around it, or has a stray "
                "colon. Indent it like them, and put quotes around text that holds punctuation."
            ) from None
        raise InputError(
            f"{path}{line}: {error.problem}. Indent with spaces, and put quotes around "
            "expressions and around text that holds punctuation."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: this is not YAML text. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of `key: value`. `odtr init` writes a start.")
    pending: list[Any] = [content]
    for _ in range(limits.ANALYSIS_ENTRIES):  # aliases can make a short file endless
        if not pending:
            return content
        item = pending.pop()
        if isinstance(item, dict | list):
            pending.extend(item.values() if isinstance(item, dict) else item)
    raise InputError(f"{path}: more than {limits.ANALYSIS_ENTRIES:,} entries. Shorten the file.")


def read_changes(entries: list[str]) -> Json:
    """From a command's KEY=VALUE words."""
    changes = {}
    for entry in entries:
        key, equals, value = entry.partition("=")
        try:
            if not equals:
                raise yaml.YAMLError
            changes[key] = yaml.load(value, _Loader)
        except yaml.YAMLError:
            raise InputError(
                f"--config {entry}: write it as seed=2, or 'timeline={{every: 30}}'."
            ) from None
    return changes


def merged(base: Json, changes: Json) -> Json:
    """`base` with `changes` laid over it, mapping by mapping."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def validate(model: type[Model], raw: Json, source: str, problems: list[Problem]) -> Model:
    """Build the model. Unknown keys join `problems`, so that the data can still be checked."""
    try:
        return model.model_validate(raw)
    except ValidationError as failure:
        errors = failure.errors()
    found: dict[str, str] = {}
    for error in errors:
        place = _place(raw, error)
        found.setdefault(place, f"{source}: {_explain(model, place, error)}")
    problems.extend(found.values())
    if any(error["type"] != "extra_forbidden" for error in errors):
        raise InputError(*problems)
    known = copy.deepcopy(raw)
    for error in errors:
        section: Any = known
        for step in error["loc"][:-1]:
            section = section if step == 0 and isinstance(section, dict) else section[step]
        del section[error["loc"][-1]]
    return model.model_validate(known)


def _place(raw: Any, error: Any) -> str:
    """The error's location in the user's own keys, counting entries from 1."""
    steps = []
    for step in error["loc"]:
        if isinstance(raw, list) and isinstance(step, int):
            steps.append(f"entry {step + 1}")
            raw = raw[step]
        elif isinstance(raw, dict) and (step in raw or error["type"] == "missing" and step != 0):
            steps.append(str(step))
            raw = raw.get(step)
    return " > ".join(steps)


def _explain(model: type[BaseModel], place: str, error: Any) -> str:
    if error["type"] == "extra_forbidden":
        key = error["loc"][-1]
        if homes := _homes(model, key):
            return f"the key '{place}' is in the wrong place. Indent it {' or '.join(homes)}."
        hint = suggest(key, _keys_at(model, error["loc"][:-1]))
        return f"unknown key '{place}'.{hint or ' Remove it; config/README.md lists the keys.'}"
    if error["type"] == "missing":
        return f"the key '{place}' is required. Add it; config/README.md describes it."
    if hasattr(error["input"], "get_params") and "learners" in error["loc"]:
        return (
            f"'{place}' is an estimator object, which cannot be sent to the workflow's jobs. Give "
            "its import path as `name`, with its `params`; or run the analysis with `odtr.fit`."
        )
    given = str(error["input"])[:60]
    if isinstance(error["input"], dict) and len(error["input"]) == 1:
        key = next(iter(error["input"]))
        if homes := _homes(model, key):
            return f"the key '{key}' is under '{place}'. Indent it {' or '.join(homes)}."
    if place in _WANTED and error["type"].endswith(("_type", "_parsing")):
        return f"'{place}' is '{given}'. Give {_WANTED[place]}."
    if place.startswith("regimes >") and (error["input"] is None or callable(error["input"])):
        return f"'{place}' is '{given}'. Give a treatment, `usual()` or an expression, as text."
    if error["type"] == "string_pattern_mismatch" and "as" in error["loc"]:
        return f"'{place}' is '{given}'. Use one word, which starts with a letter."
    if error["type"] == "string_pattern_mismatch":
        return f"'{place}' is '{given}'. Use letters, digits, '.', '_' and '-': it names a file."
    return f"'{place}' is '{given}'. {error['msg'].removeprefix('Value error, ')}."


def _homes(model: type[BaseModel], key: str) -> list[str]:
    """Where a key belongs, if it belongs anywhere."""
    if key in model.model_fields:
        return ["to the top level, at the start of its line"]
    sections = {name: section_of(field.annotation) for name, field in model.model_fields.items()}
    return [f"under `{name}`" for name, x in sections.items() if x and key in _keys_at(x, ())][:1]


def _keys_at(model: type[BaseModel], steps: tuple[Any, ...]) -> list[str]:
    for step in steps:
        if step in model.model_fields:
            model = section_of(model.model_fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The model nested in a field's type, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)
