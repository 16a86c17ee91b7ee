"""Names the flags that were given, but have no effect."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping

from ..datasets.options import flag

AddArguments = Callable[[argparse.ArgumentParser], object]


def defaults_of(add_arguments: AddArguments) -> dict[str, object]:
    parser = argparse.ArgumentParser(add_help=False)
    add_arguments(parser)
    return {action.dest: action.default for action in parser._actions if action.option_strings}


def unused_flags(
    args: argparse.Namespace, defaults: Mapping[str, object], reasons: Mapping[str, str]
) -> list[str]:
    """A sentence for each of `reasons`' flags that is not at its default."""
    return [
        f"{flag(name)} is not used: {reason}"
        for name, reason in reasons.items()
        if getattr(args, name) != defaults[name]
    ]
