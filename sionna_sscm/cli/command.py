"""Makes a command of a function and a record of its flags, and lets no flag go unused in silence.

A command reads a flag only where the value has an effect. One that was given and never read gets a
warning, so a new flag or command is covered without any code of its own.
"""

import dataclasses
import inspect
import re
import shlex
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from .. import _checks
from .._tracked import Tracked
from .names import flag_for

flag_record = dataclasses.dataclass(frozen=True, kw_only=True)


@flag_record
class Flags(Tracked):
    """The base of each command's `flag_record`, whose fields are annotated for Typer."""

    def note_given(self, words: list[str], given: dict[str, Any]) -> None:
        """The command line, and its flags as Typer's parameters by their names."""
        vars(self).update(command_line=shlex.join(["sionna-sscm", *words]), _given=given)

    def was_given(self, *names: str) -> bool:
        return any(name in self._given for name in names)

    def warn_of_unused(self) -> None:
        """It runs when a command ends. A long one calls it before its work."""
        for name in self.unread():
            if name in self._given:
                self.have_no_effect(f"here. Its help says: {self._given[name].help}", name)

    def have_no_effect(self, reason: str, *names: str) -> None:
        """For flags that must be read even where they change nothing."""
        for name in names:
            if given := self._given.pop(name, None):
                _checks.warn(f"{_spelled(given)} has no effect {reason}")


def command(function: Callable[[Any], None]) -> Callable[..., None]:
    """For Typer, from a function whose one parameter is annotated with its `Flags`."""
    kind = function.__annotations__["flags"]

    def run(context: typer.Context, **values: Any) -> None:
        flags = kind(**values)
        given = {
            option.name: option
            for option in context.command.params
            if option.opts[0].startswith("-") and _times_given(option, context.obj)
        }
        for option in given.values():
            if not option.multiple and _times_given(option, context.obj) > 1:
                _checks.warn(f"{_spelled(option)} is given twice or more, and the last one counts.")
        flags.note_given(context.obj, given)
        function(flags)
        flags.warn_of_unused()

    parameters = [
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context),
        *inspect.signature(kind).parameters.values(),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__name__ = function.__name__
    run.__doc__ = function.__doc__
    return run


def _spelled(option: Any) -> str:
    return " or ".join([*option.opts, *(x for x in option.secondary_opts if "--no-" not in x)])


def _times_given(option: Any, words: list[str]) -> int:
    return sum(word.partition("=")[0] in (*option.opts, *option.secondary_opts) for word in words)


def say(kind: str, message: Any) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def show_warnings_as_lines() -> None:
    """An argument that the library calls idle is named as its flag."""

    def show(message: Any, *_: Any, **__: Any) -> None:
        say("warning", re.sub(r"^\w+(?= has no effect)", lambda x: flag_for(x[0]), str(message)))

    warnings.showwarning = show
