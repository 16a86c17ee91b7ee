"""The launch files' arguments, and the parameters or topics that they set."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from ..datasets.options import IMU_OPTIONS, IMU_TOPICS
from .player_node import DATA_SETTINGS
from .runtime.base import LOSSLESS
from .runtime.settings import Setting, did_you_mean
from .startup.plan import (
    FEATURES,
    MAP_OPTIONS,
    ODOMETRY,
    PLAYER,
    POSE,
    RIGHT_FEATURES,
    PlannedNode,
    Warn,
    plan_nodes,
)

AUTO = "auto"
FRONT_END = "front_end"  # the argument that holds the command of a user's own node
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_SIM_TIME = Setting("use_sim_time", False, "Follow /clock.")


@dataclass(frozen=True)
class Argument:
    """Sets `parameter` (by default its own name) in `nodes`, or remaps their `topic`.

    What is not said here is the parameter's: its type, its description and its default. A
    `default` of None makes the argument required, and `AUTO` leaves the choice to the node. One
    that `is_inherited` also takes the value that an enclosing launch file has for its name.
    """

    nodes: tuple[str, ...] = ()
    description: str = ""
    parameter: str = ""
    topic: str = ""
    default: str | None = ""
    is_inherited: bool = True


class LaunchFile:
    """The nodes of a file in config/, with these arguments and the common ones."""

    def __init__(self, config: str, arguments: Mapping[str, Argument]) -> None:
        self._config = config
        self._arguments = {**arguments, **COMMON_ARGUMENTS}
        self._nodes = plan_nodes(config, {})
        present = [node for node in (PLAYER, POSE, FEATURES, ODOMETRY) if node in self._nodes]
        self._settings = [(node, setting) for node in present for setting in _settings_of(node)]

    def declarations(self) -> dict[str, tuple[str | None, str]]:
        """Each argument's default, which is what holds without it, and its description."""
        nodes, declared = self._nodes, {}
        for name, argument in self._arguments.items():
            default, description = argument.default, argument.description
            if argument.nodes and not argument.topic:
                setting = _setting(name, argument)
                value = nodes[argument.nodes[0]].parameters.get(setting.name, setting.default)
                if default == "":
                    default = str(value).lower() if isinstance(value, bool) else str(value)
                description = description or setting.description
                description += f" One of {', '.join(setting.choices)}." if setting.choices else ""
            elif default == "":
                default = argument.topic
            declared[name] = default, description
        return declared

    def inherits(self, name: str) -> bool:
        return name in self._arguments and self._arguments[name].is_inherited

    def takes(self, name: str) -> bool:
        return name in self._arguments or self._for_parameter(name, "") is not None

    def plan(
        self, given: Mapping[str, str], namespace: str = "", warn: Warn = warnings.warn
    ) -> list[PlannedNode]:
        """Only the arguments that the user gave beat `config`; their defaults do not."""
        overrides: dict[str, dict[str, Any]] = {}
        if any(given.get(name) for name in IMU_TOPICS):
            given = {"imu": "true", **given}
        for name, text in sorted(given.items(), key=lambda item: "." in item[0]):
            if (argument := self._arguments.get(name) or self._for_parameter(name, text)) is None:
                known = [*self._arguments, *(one.name for _, one in self._settings)]
                warn(f"unknown argument {name} is ignored{did_you_mean(name, known)}")
            elif text and not argument.topic and not text == argument.default == AUTO:
                for node in argument.nodes:
                    setting = _setting(name, argument)
                    overrides.setdefault(node, {})[setting.name] = parsed(name, text, setting)
        nodes = plan_nodes(self._config, overrides, given.get("config", ""), namespace, warn)
        for name, argument in self._arguments.items():
            if argument.topic and (target := given.get(name) or argument.default):
                for node in nodes.keys() & argument.nodes:
                    nodes[node].remappings[argument.topic] = target
        return list(nodes.values())

    def _for_parameter(self, name: str, text: str) -> Argument | None:
        """Any parameter is an argument: NODE.NAME for one node, or NAME for all that share it.

        Where a name has two meanings, the first node's that allows this text is taken.
        """
        if any(name == argument.parameter for argument in self._arguments.values()):
            return None  # it is declared by another name
        found = [(node, one) for node, one in self._settings if name == f"{node}.{one.name}"]
        found = found or [(node, one) for node, one in self._settings if name == one.name]
        if not found:
            return None
        meant = next((one for _, one in found if text in one.choices), found[0][1])
        return Argument(tuple(node for node, one in found if one == meant), parameter=meant.name)


def _settings_of(node: str) -> tuple[Setting, ...]:
    return (*import_module(f"{__package__}.{node}").SETTINGS, LOSSLESS, _SIM_TIME)


def _setting(name: str, argument: Argument) -> Setting:
    settings = _settings_of(argument.nodes[0])
    return next(one for one in settings if one.name == (argument.parameter or name))


def parsed(name: str, text: str, like: Setting = _SIM_TIME) -> Any:
    """An argument's text as a value of that setting; by default as true or false."""
    kind = type(like.default)
    try:
        value = _TRUTHS[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        value = text  # which the check refuses, in its usual words
    return replace(like, name=name).checked(value)


def _topic(name: str, description: str, *nodes: str, default: str = "") -> Argument:
    return Argument(nodes, description, topic=name, default=default)


def _own(arguments: Mapping[str, Argument]) -> dict[str, Argument]:
    """For names that mean something else in a robot's launch file, such as Nav2's `map`."""
    return {name: replace(one, is_inherited=False) for name, one in arguments.items()}


COMMON_ARGUMENTS = {
    "config": Argument(description="A ROS parameter file, applied over the launch file's own."),
    "namespace": Argument(description="For all nodes and their topics.", default="/"),
    "use_sim_time": Argument((POSE, FEATURES, ODOMETRY)),
}
PLAYBACK_ARGUMENTS = {
    **dict.fromkeys(("out", "exit_when_done", "rate", "loop", "max_frames"), Argument((PLAYER,))),
    **dict.fromkeys(("camera", "camera_name", "rescale_calibration"), Argument((PLAYER,))),
    **_own({"imu": Argument((PLAYER, POSE, ODOMETRY))}),
    **_own(dict.fromkeys(("imu_calibration", "imu_mounting"), Argument((PLAYER,)))),
}
TRAJECTORY_ARGUMENTS = {
    **dict.fromkeys(("scale", "camera_height"), Argument((ODOMETRY,))),
    **dict.fromkeys(("base_frame", "mounting", "publish_tf"), Argument((ODOMETRY,))),
    **_own(dict.fromkeys(MAP_OPTIONS, Argument((ODOMETRY,)))),
    "odom": _topic("odom", "Our odometry's topic; rename it beside the wheels'.", ODOMETRY, PLAYER),
    "rviz": Argument(description="Open RViz.", default="false"),
}
ODOMETRY_ARGUMENTS = {
    **dict.fromkeys(("detector", "mask"), Argument((FEATURES,))),
    **TRAJECTORY_ARGUMENTS,
}


def recording_arguments() -> dict[str, Argument]:
    return {
        "bag": Argument((PLAYER,), "A bag, video or folder.", parameter="dataset", default=None),
        **{setting.name: Argument((PLAYER,)) for setting in DATA_SETTINGS},
        **_own(dict.fromkeys(IMU_OPTIONS, Argument((PLAYER,)))),
    }


def calibration_arguments(info: str = "", imu: str = "") -> dict[str, Argument]:
    """odometry_node needs them for a stereo pair, and for the IMU."""
    both = POSE, ODOMETRY
    of_imu = {
        **dict.fromkeys(("imu", "imu_calibration", "imu_mounting"), Argument(both)),
        "imu_topic": _topic("imu", "The IMU's topic.", *both, default=imu),
        "gyro_topic": _topic("gyro", "Or the gyroscope's,", *both),
        "accel_topic": _topic("accel", "with the accelerometer's.", *both),
    }
    return {
        "camera_info": _topic("camera_info", "The calibration's topic.", *both, default=info),
        "camera": Argument((POSE,)),
        **dict.fromkeys(("camera_file", "camera_name", "rescale_calibration"), Argument(both)),
        "rectified": Argument(both, default=AUTO),
        **_own(of_imu),
    }


def live_arguments(image: str = "", info: str = "", imu: str = "") -> dict[str, Argument]:
    return {
        "image": _topic("image", "The images' topic.", FEATURES, default=image),
        **calibration_arguments(info, imu),
        **ODOMETRY_ARGUMENTS,
    }


def stereo_arguments(image: str, info: str) -> dict[str, Argument]:
    return {
        "right_image": _topic("image", "The right images' topic.", RIGHT_FEATURES, default=image),
        "right_camera_info": _topic(
            "right/camera_info", "Their calibration's.", ODOMETRY, default=info
        ),
        "baseline": Argument((ODOMETRY,)),
    }
