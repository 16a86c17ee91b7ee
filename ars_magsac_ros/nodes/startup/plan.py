"""Which nodes to start, with which parameters: for the launch files, the demo and the timing rig.

The layers of parameters are merged here. ROS would merge them by the order in which their sections'
names first appear, so that an early layer can beat a later one.
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...datasets.kitti import is_kitti
from ...datasets.opening import DEMOS
from ...datasets.options import IMU_OPTIONS
from ...files.installation import config_path
from ...files.yaml_file import read_yaml_mapping

PLAYER, FEATURES, POSE, ODOMETRY = "player_node", "feature_node", "pose_node", "odometry_node"
RIGHT_FEATURES = "right_feature_node"
MAP_OPTIONS = ("loops", "map", "localise", "save_map")
_PARAMETERS = "ros__parameters"

ByNode = Mapping[str, Mapping[str, Any]]
Warn = Callable[[str], object]


@dataclass
class PlannedNode:
    executable: str
    name: str
    parameters: dict[str, Any]
    remappings: dict[str, str] = field(default_factory=dict)

    def write_parameters(self, folder: Path, namespace: str = "") -> Path:
        path = folder / f"{self.name}.yaml"
        sections = {f"{namespace}/{self.name}": {_PARAMETERS: self.parameters}}
        text = json.dumps(sections, indent=2, ensure_ascii=False, default=str)  # JSON is YAML
        path.write_text(text, encoding="utf-8")
        return path


def config_for(data: str) -> str:
    """A drive's camera is at a known height."""
    return "kitti.yaml" if data in DEMOS or is_kitti(Path(data).expanduser()) else "bag.yaml"


def uses_map(parameters: Mapping[str, Any]) -> bool:
    return any(parameters.get(name) for name in MAP_OPTIONS)


def plan_nodes(
    config: str,
    overrides: ByNode,
    user_config: str = "",
    namespace: str = "",
    warn: Warn = warnings.warn,
) -> dict[str, PlannedNode]:
    """The nodes of a file in config/, by name. `user_config` beats it, and `overrides` beat both.

    `namespace` is empty, or absolute. `warn` is told of each part of `user_config` that is unused.
    """
    users = _user_sections(user_config, warn) if user_config else []

    def fits(pattern: str, name: str) -> bool:
        return bool(re.fullmatch(pattern.replace("/*", r"(/\w+)"), f"{namespace}/{name}"))

    def given(name: str, unless_for: str = "") -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for pattern, section in users:
            if fits(pattern, name) and not (unless_for and fits(pattern, unless_for)):
                merged |= section
        return merged | dict(overrides.get(name, {}))

    nodes = {}
    for pattern, section in _sections(read_yaml_mapping(config_path(config)), []):
        name = pattern.rpartition("/")[2]
        if given(name).get("scale", "camera_height") != "camera_height":
            section.pop("camera_height", None)  # or the node would call it unused
        nodes[name] = PlannedNode(name, name, section | given(name))
    scale = nodes[ODOMETRY].parameters.get("scale") if ODOMETRY in nodes else None
    if scale in ("depth", "stereo") and PLAYER in nodes:
        nodes[PLAYER].parameters["scale"] = scale
    users_of_imu = [nodes[name].parameters for name in (PLAYER, POSE, ODOMETRY) if name in nodes]
    implying = ("imu", *IMU_OPTIONS)
    if scale == "imu" or any(one.get(name) for one in users_of_imu for name in implying):
        for parameters in users_of_imu:
            parameters.setdefault("imu", True)
    if scale == "stereo" and FEATURES in nodes:
        # The two cameras' descriptors must be of one kind, but a mask fits only one of them.
        parameters = nodes[FEATURES].parameters | given(RIGHT_FEATURES, unless_for=FEATURES)
        parameters |= {"mask": given(RIGHT_FEATURES).get("mask", ""), "match": False}
        topics = {"image": "right/image", "features": "right/features"}
        nodes[RIGHT_FEATURES] = PlannedNode(FEATURES, RIGHT_FEATURES, parameters, topics)
    for pattern, _ in users:
        if not any(fits(pattern, name) for name in nodes):
            names = ", ".join(f"{namespace}/{name}" for name in nodes)
            warn(f"{user_config}: the section {pattern} is ignored; it matches none of {names}")
    return nodes


def _user_sections(path: str, warn: Warn) -> list[tuple[str, dict[str, Any]]]:
    """In any encoding, and with tabs or a header, all of which ROS's own reader refuses."""
    strays: list[str] = []
    sections = list(_sections(read_yaml_mapping(Path(path).expanduser()), strays))
    outside = f"{', '.join(strays)} is not below {_PARAMETERS} (with two underscores)"
    if not sections:
        raise ValueError(
            f"{path} is not a ROS parameter file: it needs a node's name, as in /**/pose_node, "
            f"and below that {_PARAMETERS}" + f"; {outside}" * bool(strays)
        )
    for pattern, _ in sections:
        if not re.fullmatch(r"(/(\w+|\*\*?))+", pattern):
            raise ValueError(f"{path}: {pattern!r} is not a node's name, nor one with * or **")
    if strays:
        warn(f"{path}: {outside}, and is ignored")
    return sections


def _sections(
    tree: Mapping[Any, Any], strays: list[str], prefix: str = ""
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each pattern of nodes' names, with its parameters. `strays` gains the values outside them."""
    for key, value in tree.items():
        place = f"{prefix}/{str(key).strip('/')}".rstrip("/")
        if isinstance(value, Mapping) and key == _PARAMETERS:
            yield prefix, dict(_flattened(value))
        elif isinstance(value, Mapping):
            yield from _sections(value, strays, place)
        elif value is not None:
            strays.append(place)


def _flattened(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
