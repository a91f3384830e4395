"""`darap serve`, whose flags are the fields of Settings."""

import inspect
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from pydantic import ValidationError

from darap import InputError
from darap_service.settings import Settings


def serve(**flags: Any) -> None:
    """Run the service. Every flag is also a variable: --redis-url is DARAP_REDIS_URL."""
    from darap_service import server

    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        name = str(fault["loc"][0])
        raise InputError(
            fault["msg"].removeprefix("Value error, "),
            f"--{name.replace('_', '-')} (DARAP_{name.upper()})",
        ) from None
    server.serve(settings)


def _flags() -> list[inspect.Parameter]:
    flags = []
    for name, field in Settings.model_fields.items():
        kinds = {field.annotation, *get_args(field.annotation)}
        kind: Any = next((kind for kind in (bool, int, float, Path) if kind in kinds), str)
        choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
        option = typer.Option(
            help=field.description,
            show_default=str(field.default)
            if isinstance(field.default, int | float | str) and field.default != ""
            else False,
            metavar="|".join(choices) or None,
            rich_help_panel="Limits" if name.startswith("max_") else "Options",
        )
        annotation = Annotated[kind | None, option]
        flags.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    return flags


_FLAGS = _flags()
serve.__signature__ = inspect.Signature(_FLAGS)  # type: ignore[attr-defined]
serve.__annotations__ = {flag.name: flag.annotation for flag in _FLAGS}
