"""Turns a launch file's arguments into actions of the launch system."""

from __future__ import annotations

import atexit
import shlex
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

from ..files.installation import config_path
from .launch_arguments import FRONT_END, Argument, LaunchFile, parsed
from .plan import PLAYER

REPORT_TIMEOUT = 60  # seconds in which the player may write its results after Ctrl-C


def describe(config: str, arguments: Mapping[str, Argument]) -> LaunchDescription:
    launch_file = LaunchFile(config, arguments)
    declared = launch_file.declarations()
    given: dict[str, str] = {}

    def note_given(context: LaunchContext) -> None:
        """Runs ahead of the declarations, after which a default looks like the user's choice."""
        given.clear()
        given.update(item for item in context.launch_configurations.items() if item[0] in declared)

    def start(context: LaunchContext) -> list[ExecuteProcess]:
        for name in declared.keys() - given.keys():  # or the next included file would inherit them
            del context.launch_configurations[name]
        namespace = _namespace(context.launch_configurations.get("ros_namespace", ""), given)
        folder = tempfile.TemporaryDirectory(prefix="ars_magsac_")
        atexit.register(folder.cleanup)
        actions = [
            Node(
                package="ars_magsac_ros",
                executable=node.executable,
                name=node.name,
                exec_name=node.name,
                namespace=namespace or "/",
                parameters=[node.write_parameters(Path(folder.name), namespace)]
                * bool(node.parameters),
                remappings=list(node.remappings.items()),
                output="screen",
                sigterm_timeout=str(REPORT_TIMEOUT if node.name == PLAYER else 5),
                on_exit=partial(_on_exit, node.name, node.parameters.get("exit_when_done", False)),
            )
            for node in launch_file.plan(given, namespace)
        ]
        if FRONT_END in given:
            actions.append(_front_end(given[FRONT_END], namespace))
        if parsed("rviz", given.get("rviz") or "false"):
            view = ["-d", str(config_path("odometry.rviz"))]
            actions.append(
                Node(
                    package="rviz2", executable="rviz2", namespace=namespace or "/", arguments=view
                )
            )
        return actions

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription(
        [OpaqueFunction(function=note_given), *declarations, OpaqueFunction(function=start)]
    )


def _front_end(command: str, namespace: str) -> ExecuteProcess:
    if not command.strip():
        raise ValueError(f"{FRONT_END} must be the command that starts your node")
    flags = ["--ros-args", "-r", f"__ns:={namespace or '/'}", "-p", "lossless:=true"]
    return ExecuteProcess(
        cmd=[*shlex.split(command), *flags],
        name=FRONT_END,
        output="screen",
        on_exit=partial(_on_exit, FRONT_END, False),
    )


def _namespace(pushed: str, given: Mapping[str, str]) -> str:
    """Absolute, or empty for the root. `pushed` is that of an including launch file."""
    own = given.get("namespace", "")
    parts = (own if own.startswith("/") else f"{pushed}/{own}").split("/")
    return "".join(f"/{part}" for part in parts if part)


def _on_exit(name: str, is_last: bool, event: Any, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if event.returncode:  # only an exception gives `ros2 launch` an exit code
        raise RuntimeError(f"{name} failed; its message is above")
    return Shutdown(reason="the recording has ended") if is_last else None
