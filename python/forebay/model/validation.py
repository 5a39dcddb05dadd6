"""Checking a document against the schema, with a plain message for each mistake."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from forebay.errors import choices
from forebay.model.places import Place, key_path, keys_at
from forebay.model.schema import Document

_MESSAGES = {
    "missing": "is missing",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "list_type": "must be a list",
    "too_short": "must not be empty",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
}


def _explain(error: Mapping[str, Any]) -> str:
    place, kind = error["loc"], error["type"]
    if kind == "extra_forbidden":
        message = f"unknown key. {choices(place[-1], keys_at(place[:-1]), 'Keys here')}"
    elif kind == "value_error":
        message = str(error["ctx"]["error"])
    elif kind == "too_long":
        message = f"has more than the limit of {error['ctx']['max_length']:,} entries"
    else:
        message = _MESSAGES.get(kind, error["msg"].replace("Input should", "must"))
        if kind not in ("missing", "too_short"):
            message += f", not {error['input']!r:.60}"
    return f"{key_path(place)}: {message}"


def _without(document: Mapping[str, Any], place: Place) -> dict[str, Any]:
    first = str(place[0])
    if len(place) == 1:
        return {key: value for key, value in document.items() if key != first}
    return {**document, first: _without(document[first], place[1:])}


def validate(source: Mapping[str, Any]) -> tuple[Document | None, list[str]]:
    """The document and its mistakes. If those lie in reservoirs or are stray keys, the rest of
    the document is still returned, so that the checks that follow can add theirs."""
    try:
        return Document.model_validate(source), []
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    problems = [_explain(error) for error in errors]
    try:
        stubs: dict[Any, Any] = {
            e["loc"][1]: {} for e in errors if e["loc"][0] == "reservoirs" and e["loc"][1:]
        }
        for error in errors:
            if error["type"] == "extra_forbidden":
                source = _without(source, error["loc"])
        try:
            return Document.model_validate(source), problems
        except ValidationError:
            rest = {**source, "reservoirs": {**source["reservoirs"], **stubs}}
            return Document.model_validate(rest), problems
    except (ValidationError, KeyError, TypeError):
        return None, problems
