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
from launch.logging import get_logger
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

from ..files.installation import config_path
from .launch_arguments import FRONT_END, Argument, LaunchFile, parsed
from .startup.launch_scope import current_scope
from .startup.plan import ODOMETRY, PLAYER, PlannedNode, uses_map

REPORT_TIMEOUT = 60  # seconds in which a node may write its results or its map after Ctrl-C
# The arguments that the launch system reads itself.
_OF_LAUNCH = {"launch-prefix", "launch-prefix-filter", "emulate_tty", "sigkill_timeout"}


def describe(config: str, arguments: Mapping[str, Argument]) -> LaunchDescription:
    launch_file = LaunchFile(config, arguments)
    declared = launch_file.declarations()
    earlier: dict[str, Any] = {}
    log = get_logger("ars_magsac_ros")

    def note_earlier(context: LaunchContext) -> None:
        """Runs ahead of the declarations, after which a default looks like the user's choice."""
        earlier.clear()
        earlier.update(context.launch_configurations)

    def start(context: LaunchContext) -> list[ExecuteProcess]:
        for name in declared.keys() - earlier.keys():  # or the next included file would get them
            del context.launch_configurations[name]
        # Only what is declared is inherited: a robot's `model` or `device` is not our nodes'.
        passed, inherited = current_scope(context)
        ours = passed - _OF_LAUNCH | set(filter(launch_file.inherits, inherited))
        given = {name: text for name, text in earlier.items() if name in ours}
        if foreign := sorted(filter(launch_file.takes, earlier.keys() - ours)):
            log.info(f"Not used, as they were not passed to this launch file: {', '.join(foreign)}")
        namespace = _namespace(context.launch_configurations.get("ros_namespace", ""), given)
        folder = tempfile.TemporaryDirectory(prefix="ars_magsac_")
        atexit.register(folder.cleanup)
        nodes = launch_file.plan(given, namespace, log.warning)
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
                sigterm_timeout=str(REPORT_TIMEOUT if _writes_files(node) else 5),
                on_exit=partial(_on_exit, node.name, node.parameters.get("exit_when_done", False)),
            )
            for node in nodes
        ]
        if FRONT_END in given:
            actions.append(_front_end(given[FRONT_END], namespace))
        if parsed("rviz", given.get("rviz") or "false"):
            actions.append(_rviz(next(node for node in nodes if node.name == ODOMETRY), namespace))
        return actions

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription(
        [OpaqueFunction(function=note_earlier), *declarations, OpaqueFunction(function=start)]
    )


def _writes_files(node: PlannedNode) -> bool:
    return node.name == PLAYER or bool(node.parameters.get("save_map"))


def _rviz(odometry: PlannedNode, namespace: str) -> Node:
    root = "map" if uses_map(odometry.parameters) else "odom"
    frame = odometry.parameters.get(f"{root}_frame", root)
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace or "/",
        arguments=["-d", str(config_path("odometry.rviz")), "-f", frame],
        parameters=[{"use_sim_time": odometry.parameters.get("use_sim_time", False)}],
        remappings=list(odometry.remappings.items()),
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
