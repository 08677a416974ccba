"""The flags of `run` and `stability`, built from the declarations in gpu_ffc.options."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ffc.options import (
    Command,
    Numerics,
    Option,
    Output,
    Physics,
    Placement,
    Request,
    Source,
    options_of,
)

# By metavar. All other values stay text: the library reads units and ranges.
_PARSED_AS = {"": bool, "FILE": Path | None, "FILES": list[Path] | None}

Action = Callable[[Source, Request], int]


def _help(option: Option) -> str:
    declared = option.declaration
    default = declared.none_means or option.default
    if default in (None, ()) or default is False:
        return declared.help
    shown = default if isinstance(default, str) else re.sub(r"e\+?(-?)0?", r"e\1", f"{default:g}")
    return f"{declared.help} Default {shown}{f' ({declared.unit})' if declared.unit else ''}."


def _parameter(option: Option) -> inspect.Parameter:
    declared = option.declaration
    flag = typer.Option(
        *filter(None, (declared.short_flag, f"--{option.name.replace('_', '-')}")),
        help=_help(option),
        metavar=declared.metavar or None,
        rich_help_panel=option.group.__name__,
        show_default=False,
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if declared.metavar else False,
        annotation=Annotated[_PARSED_AS.get(declared.metavar, str | None), flag],
    )


def with_flags_of(command: Command) -> Callable[[Action], Callable[..., int]]:
    """Give an action the signature from which Typer builds the command's flags."""
    options = [o for o in options_of(command) if o.declaration.interface != "python"]

    def decorate(action: Action) -> Callable[..., int]:
        def parsed(**values: Any) -> int:
            def given(group: type) -> dict[str, Any]:
                names = (option.name for option in options if option.group is group)
                return {name: values[name] for name in names if values[name] is not None}

            request = Request(
                Physics(**given(Physics)),
                Numerics(**given(Numerics)),
                Output(**given(Output)),
                Placement(**given(Placement)),
            )
            return action(Source(**given(Source)), request)

        parameters = [_parameter(option) for option in options]
        parsed.__name__, parsed.__doc__ = command, action.__doc__
        parsed.__annotations__ = {each.name: each.annotation for each in parameters}
        parsed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return parsed

    return decorate
