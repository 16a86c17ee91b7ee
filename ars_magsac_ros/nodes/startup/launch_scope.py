"""Which of the launch system's variables are meant for the file that is running.

Launch keeps them in one dictionary, where all that an earlier include declared stays: RealSense's
rs_launch.py leaves `publish_tf` and `camera_name` there. It has no API for who set what, but it
visits the actions recursively, so the call stack holds those of each enclosing file and group.
"""

from __future__ import annotations

import inspect
from typing import Any, NamedTuple

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetLaunchConfiguration
from launch.utilities import perform_substitutions

from launch import LaunchContext


class Scope(NamedTuple):
    """The names that were passed to this file, and those that enclosing files set or declare."""

    passed: set[str]
    inherited: set[str]


def current_scope(context: LaunchContext) -> Scope:
    levels: list[list[Any]] = []  # from this file's include outwards
    for frame in inspect.stack(0):
        variables = frame.frame.f_locals
        if levels or isinstance(variables.get("entity"), IncludeLaunchDescription):
            levels.append(variables.get("sub_entities") or [])
    if not any(levels):  # not included, or launch has changed: nothing can be told apart
        return Scope(set(), set(context.launch_configurations))
    names = [{_name_set_by(action, context) for action in level} - {""} for level in levels]
    return Scope(names[0], set().union(*names[1:]))


def _name_set_by(action: Any, context: LaunchContext) -> str:
    if isinstance(action, SetLaunchConfiguration):
        return str(perform_substitutions(context, action.name))
    return action.name if isinstance(action, DeclareLaunchArgument) else ""
