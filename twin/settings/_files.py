"""TOML to checked settings, with errors that name the file, the key and the mend."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from twin.errors import InputError
from twin.text import read_text
from twin.units import quantity

Model = TypeVar("Model", bound=BaseModel)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if any(quote in text for quote in "“”„‘’"):
            hint = '; use straight quotes (") in place of curly ones'
        elif "\xa0" in text:
            hint = "; replace the no-break spaces with plain ones"
        elif "after a statement" in str(error):
            hint = '; a quantity goes in quotes, such as "40 mm"'
        raise InputError(f"{source}: not valid TOML: {error}{hint}") from None


def validate(model: type[Model], table: object, source: object, place: str = "") -> Model:
    """Check one table of a file against `model`. `place` is the table's own key, for messages."""
    try:
        return model.model_validate(table, context={"quantity": quantity})
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the more useful news.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = [f"{source}: {_key(place, problem)}: {_reason(model, problem)}" for problem in problems[:8]]
        raise InputError("\n".join(lines)) from None


def load(model: type[Model], path: Path) -> Model:
    return validate(model, parse_toml(read_text(path), path), path)


def choose(choices: Mapping[str, type[Model]], table: Mapping[str, Any], source: object, place: str) -> Model:
    """Check a table against the model that its `type` key names."""
    kind = table.get("type")
    if not isinstance(kind, str) or kind not in choices:
        problem = "missing" if kind is None else f"{kind!r} is not known"
        raise InputError(f"{source}: {place}.type: {problem}; use one of {', '.join(map(repr, choices))}")
    return validate(choices[kind], {key: table[key] for key in table if key != "type"}, source, place)


def _key(place: str, problem: ErrorDetails) -> str:
    for part in problem["loc"]:
        place += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
    return place.lstrip(".") or "top level"


def _reason(model: type[BaseModel], problem: ErrorDetails) -> str:
    match problem["type"]:
        case "missing":
            return "missing; add this key"
        case "extra_forbidden":
            known = _keys_at(model, problem["loc"][:-1])
            near = difflib.get_close_matches(str(problem["loc"][-1]).lower(), known, n=1)
            mend = f"did you mean {near[0]!r}?" if near else f"the keys here are {', '.join(known)}"
            return f"unknown key; {mend}" if known else "unknown key; remove it"
        case "value_error":
            return problem["msg"].removeprefix("Value error, ")
        case "list_type" | "tuple_type" if isinstance(problem["input"], dict):
            return f"write this table with double brackets, [[{problem['loc'][-1]}]]"
        case "model_type" | "dict_type":
            return "must be one table, written with single brackets"
    return f"{problem['msg'].replace('Input should', 'must', 1)}, not {problem['input']!r}"


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for part in (part for part in path if isinstance(part, str)):
        field = model.model_fields.get(part)
        inner = _model_in(field.annotation) if field else None
        if inner is None:
            return []
        model = inner
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
