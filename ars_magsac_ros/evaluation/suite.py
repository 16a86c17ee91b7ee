"""A suite's file, and the calls of `run` that it stands for."""

from __future__ import annotations

import argparse
import difflib
import os
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from ..files.yaml_file import locate, read_yaml_mapping

VERSION = 1
DEFAULT_REPEATS, MAX_REPEATS = 5, 1000
_KEYS = ("version", "recordings", "settings", "repeats")
_VARIED = ("seed", "start")

# By the flag's name without its dashes; `data` is one of them. A tuple repeats its flag.
Value = str | bool | tuple[str, ...]
Flags = dict[str, Value]


@dataclass(frozen=True)
class Job:
    """One call of `run`, from within `folder`."""

    recording: str
    setting: str
    repeat: int
    flags: Flags
    folder: Path

    def values(self) -> list[tuple[str, str | bool]]:
        return [
            (name, one)
            for name, value in self.flags.items()
            for one in (value if isinstance(value, tuple) else [value])
        ]

    def arguments(self) -> list[str]:
        named = [
            f"--{name}" if value is True else f"--{name}={value}"
            for name, value in self.values()
            if name != "data" and value is not False
        ]
        return [*named, "--", str(self.flags["data"])]


def read_suite(path: Path, parser: argparse.ArgumentParser) -> list[Job]:
    """`parser` is that of `run`. Whatever it would refuse is refused here, before any work."""
    content = read_yaml_mapping(path)
    version, repeats = content.get("version", VERSION), content.get("repeats", DEFAULT_REPEATS)
    if str(version) != str(VERSION):
        raise ValueError(f"{path} has version {version}; this release reads version {VERSION}")
    for key in content:
        if key not in _KEYS:
            raise ValueError(f"{locate(path, str(key))}: unknown key {key!r}{_hint(key, _KEYS)}")
    if not (str(repeats).isdecimal() and 1 <= int(repeats) <= MAX_REPEATS):
        place = locate(path, "repeats")
        raise ValueError(f"{place}: repeats must be from 1 to {MAX_REPEATS}, not {repeats!r}")
    recordings = _entries(path, "recordings", content.get("recordings"), parser)
    settings = _entries(path, "settings", content.get("settings") or {"default": {}}, parser)
    for name, flags in recordings.items():
        if "data" not in flags:
            raise ValueError(f"{locate(path, 'recordings', name)}: {name} needs `data: PATH`")
    # Repeats come last, so that an interrupted suite has a figure for as many rows as it can.
    return [
        Job(recording, setting, repeat, _repeated(own | chosen, repeat), path.absolute().parent)
        for repeat, (recording, own), (setting, chosen) in product(
            range(int(repeats)), recordings.items(), settings.items()
        )
    ]


def _repeated(flags: Flags, repeat: int) -> Flags:
    return flags | {name: str(int(str(flags.get(name, 0))) + repeat) for name in _VARIED}


def _entries(
    path: Path, key: str, entries: Any, parser: argparse.ArgumentParser
) -> dict[str, Flags]:
    if not entries or not isinstance(entries, dict):
        raise ValueError(f"{locate(path, key)}: {key} must hold entries `NAME: {{FLAG: VALUE}}`")
    actions = {
        action.dest.replace("_", "-"): action
        for action in parser._actions
        if action.dest not in ("help", "out", "save_map")
        and (action.dest != "data" or key == "recordings")
    }
    found: dict[str, Flags] = {}
    for name, entry in entries.items():
        if isinstance(entry, str) and key == "recordings":
            entry = {"data": entry}
        if not isinstance(entry, dict | None):
            raise ValueError(f"{locate(path, key, str(name))}: {name} must be `{{FLAG: VALUE}}`")
        flags = found[str(name)] = {}
        for given, value in (entry or {}).items():
            flag = str(given).lstrip("-").replace("_", "-")
            try:
                if flag not in actions:
                    raise ValueError(f"is not a flag that {key} take{_hint(flag, tuple(actions))}")
                if flag in flags:
                    raise ValueError("is given twice")
                flags[flag] = _value(actions[flag], value)
            except ValueError as error:
                place = locate(path, key, str(name), str(given))
                raise ValueError(f"{place}: {given} {error}") from None
    return found


def _value(action: argparse.Action, value: Any) -> Value:
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise ValueError(f"must be true or false, not {value!r}")
        return value
    parts = value if isinstance(value, list) else [value]
    if not parts or any(isinstance(part, dict | list | bool | None) for part in parts):
        raise ValueError("needs a number, a word or a list of numbers as its value")
    if isinstance(action, argparse._AppendAction):
        return tuple(os.path.expanduser(str(part)) for part in parts)
    text = os.path.expanduser(" ".join(map(str, parts)))
    if action.choices and text not in action.choices:
        raise ValueError(f"must be one of {', '.join(action.choices)}, not {text!r}")
    try:
        if callable(action.type):
            action.type(text)
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"is wrong: {error}") from None
    except ValueError:
        raise ValueError(
            f"must be a {'whole ' * (action.type is int)}number, not {text!r}"
        ) from None
    return text


def _hint(word: object, known: tuple[str, ...]) -> str:
    near = difflib.get_close_matches(str(word), known, 1)
    return f"; did you mean {near[0]}?" if near else f"; there are {', '.join(known)}"
