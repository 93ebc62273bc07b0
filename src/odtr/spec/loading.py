"""Read a YAML file into a validated model, with messages a user can act on."""

import copy
import re
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.messages import keys as say
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.labels import as_label

Model = TypeVar("Model", bound=BaseModel)


class _RepeatedKey(yaml.MarkedYAMLError):
    def __init__(self, key: yaml.ScalarNode) -> None:
        super().__init__(problem_mark=key.start_mark)
        self.key = str(key.value)


class _Loader(yaml.SafeLoader):
    """YAML that leaves `no`, `on`, `007`, `1:30` and dates as text, and refuses a repeated key."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise _RepeatedKey(key)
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
        raise InputError(say.unreadable_analysis(str(path), str(error.strerror))) from None
    except yaml.MarkedYAMLError as error:
        raise InputError(_yaml_problem(str(path), error)) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(say.not_yaml(str(path))) from None
    if not isinstance(content, dict):
        raise InputError(say.no_keys(str(path)))
    pending: list[Any] = [content]
    for _ in range(limits.ANALYSIS_ENTRIES):  # aliases can make a short file endless
        if not pending:
            return content
        item = pending.pop()
        if isinstance(item, dict | list):
            pending.extend(item.values() if isinstance(item, dict) else item)
    raise InputError(say.analysis_too_long(str(path), limits.ANALYSIS_ENTRIES))


def _yaml_problem(path: str, error: yaml.MarkedYAMLError) -> Message:
    line = error.problem_mark.line + 1 if error.problem_mark else None
    if isinstance(error, _RepeatedKey):
        return say.repeated_key(path, line, error.key)
    # PyYAML tells its errors apart only by their words.
    if re.search("mapping values are not allowed|expected <block end>", error.problem or ""):
        return say.yaml_indentation(path, line)
    return say.yaml_syntax(path, line, str(error.problem))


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
            raise InputError(say.bad_config_option(entry)) from None
    return changes


def merged(base: Json, changes: Json) -> Json:
    """`base` with `changes` laid over it, mapping by mapping."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def validate(model: type[Model], raw: Json, source: str, problems: list[Message]) -> Model:
    """Build the model. Unknown keys join `problems`, so that the data can still be checked."""
    try:
        return model.model_validate(raw)
    except ValidationError as failure:
        errors = failure.errors()
    found: dict[str, Message] = {}
    for error in errors:
        place = _place(raw, error)
        found.setdefault(place, _explain(model, place, error).at(source))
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


def _explain(model: type[BaseModel], place: str, error: Any) -> Message:
    value = error["input"]
    if error["type"] == "extra_forbidden":
        key = error["loc"][-1]
        if homes := _homes(model, key):
            return say.misplaced_key(place, homes[0])
        return say.unknown_key(place, key, _keys_at(model, error["loc"][:-1]))
    if error["type"] == "missing":
        return say.missing_key(place)
    if hasattr(value, "get_params") and "learners" in error["loc"]:
        return say.learner_object_in_workflow(place)
    if isinstance(value, dict) and len(value) == 1:
        key = next(iter(value))
        if homes := _homes(model, key):
            return say.misplaced_key(key, homes[0], found_under=place)
    return _bad_value(place, error).at(say.key_with_value(place, str(value)[:60]), ". ")


def _bad_value(place: str, error: Any) -> Message:
    if place in say.WANTED and error["type"].endswith(("_type", "_parsing")):
        return say.wrong_kind_of_value(place)
    if place.startswith("regimes >") and (error["input"] is None or callable(error["input"])):
        return say.regime_not_text()
    if error["type"] == "string_pattern_mismatch":
        return say.bad_table_prefix() if "as" in error["loc"] else say.bad_file_name()
    if isinstance(ours := error.get("ctx", {}).get("error"), InputError):  # from a validator
        return ours.refusals[0]
    return say.invalid_value(error["msg"].removeprefix("Value error, "))


def _homes(model: type[BaseModel], key: str) -> list[str | None]:
    """The sections where a key belongs. None is the top level."""
    if key in model.model_fields:
        return [None]
    sections = {name: section_of(field.annotation) for name, field in model.model_fields.items()}
    return [name for name, x in sections.items() if x and key in _keys_at(x, ())]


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
