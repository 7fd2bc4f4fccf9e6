"""Pydantic's findings as one sentence that names the key, what was found and what to do."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationError

from rpray.problem.errors import InputError, suggest
from rpray.readers.yaml_data import Key

Model = TypeVar("Model", bound=BaseModel)
Locate = Callable[[Key], str]


def dotted(key: Key) -> str:
    return ".".join(str(step) for step in key if step != "[key]")


def validate(model: type[Model], data: Any, locate: Locate = dotted, more_keys: Iterable[str] = ()) -> Model:
    """`locate` says where a key is, for the user. `more_keys` are valid beside the model's, as suggestions."""
    try:
        return model.model_validate(data)
    except ValidationError as invalid:
        # A mistyped key also makes the right one missing, and is the more useful of the two to hear about.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    problem = _in_words(error, model, more_keys)
    raise InputError(f"{locate(error['loc'])}: {problem}".removeprefix(": "))


def _in_words(error: Mapping[str, Any], model: type[BaseModel], more_keys: Iterable[str]) -> str:
    kind, key, found = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        return f"unknown key {key[-1]!r}. {suggest(str(key[-1]), [*_keys_at(model, key[:-1]), *more_keys])}"
    if kind == "missing":
        return "this key is required."
    if kind == "literal_error" and isinstance(found, str):
        choices = error["ctx"]["expected"].replace(" or ", ", ").strip("'").split("', '")
        return f"unknown value {found!r}. {suggest(found, choices)}"
    rule = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    rule = rule.split(", unable to")[0].split(" or instance of")[0].replace("valid dictionary", "mapping")
    if kind == "value_error" and isinstance(found, dict):  # a rule about a whole entry, which is too long to show
        return f"{rule.removesuffix('.')}."
    rule = rule.removesuffix(".")
    shown = "nothing" if found is None else repr(found)[:60]
    return f"found {shown}; {rule}{'' if rule.endswith('?') else '.'}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    for step in key:
        if step in model.model_fields:
            model = next(iter(_models_in(model.model_fields[str(step)].annotation)), model)
    return list(model.model_fields)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) or value is None else [value]


def _filled(entries: list[Any]) -> list[Any]:
    if not entries:
        raise ValueError("it needs at least one entry")
    return entries


Listed = BeforeValidator(as_list)
Filled = AfterValidator(_filled)
