"""Declares a node's parameters from a table, and checks every value that they are given."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...datasets.options import IMU_OPTIONS
from ...prior.devices import DEVICE_FORMS, checked_device
from .distributions import given_parameters

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_USED_ONLY_WITH: dict[str, tuple[str, Any]] = {
    "camera_height": ("scale", "camera_height"),
    "depth_factor": ("scale", "depth"),
    "baseline": ("scale", "stereo"),
    **dict.fromkeys((*IMU_OPTIONS, "imu_prior", "imu_sigma"), ("imu", True)),
    "imu": ("model", "essential"),
    "weights": ("prior", "network"),
}


@dataclass(frozen=True)
class Setting:
    """One parameter. Its type is that of its default. Only a tunable one can change at run time."""

    name: str
    default: bool | int | float | str
    description: str
    limits: tuple[float, float] | None = None
    choices: Sequence[str] = ()
    tunable: bool = False
    check: Callable[[Any], object] | None = None  # raises for a value that is not allowed

    def checked(self, value: Any) -> Any:
        kind = type(self.default)
        if kind is str and type(value) is float and value.is_integer():  # ROS reads `08` as 8.0
            value = int(value)
        if type(value) is int and kind in (float, str):  # and `1` and `07` as integers
            value = kind(value)
        if type(value) is not kind:
            raise ValueError(f"parameter {self.name} must be {_KINDS[kind]}, not {value!r}")
        if self.choices and value not in self.choices:
            raise ValueError(
                f"parameter {self.name} must be one of {', '.join(self.choices)}, not {value!r}"
            )
        if self.limits and not self.limits[0] <= float(value) <= self.limits[1]:
            low, high = self.limits
            raise ValueError(f"parameter {self.name} must be from {low} to {high}, not {value!r}")
        if self.check:
            try:
                self.check(value)
            except ValueError as error:
                raise ValueError(f"parameter {error}") from None
        return value

    def descriptor(self) -> ParameterDescriptor:
        descriptor = ParameterDescriptor(
            description=self.description,
            additional_constraints=f"one of {', '.join(self.choices)}" if self.choices else "",
            read_only=not self.tunable,
            dynamic_typing=True,  # `checked` enforces the type, and lets `1` stand for `1.0`
        )
        if self.limits and isinstance(self.default, float):
            low, high = map(float, self.limits)
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        elif self.limits:
            low, high = map(int, self.limits)
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        return descriptor


def did_you_mean(name: str, known: Iterable[str]) -> str:
    return "".join(f"; did you mean {near}?" for near in get_close_matches(name, list(known), 1))


def naming_parameters(text: str, parameters: Mapping[str, str]) -> str:
    """The library's hints name the command line's flags. `parameters` has ours, by option."""
    for option, name in parameters.items():
        flag = "--" + option.replace("_", "-")
        text = re.sub(rf"(?<![^ (]){flag}(?![\w/-]|\.\w)", f"parameter {name}", text)
    return text


DEVICE = Setting(
    "device", "auto", f"Where a network in torch runs: {DEVICE_FORMS}.", check=checked_device
)


class Settings:
    """The current values, by name. `on_change` is called after tunable ones have changed."""

    def __init__(self, node: Node, on_change: Callable[[set[str]], None]) -> None:
        self._node = node
        self._on_change = on_change
        self._table: dict[str, Setting] = {}
        self._values: dict[str, Any] = {}
        self._given = given_parameters(node)
        self._requested: set[str] = set()
        node.add_on_set_parameters_callback(self._check)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def declare(self, settings: Iterable[Setting]) -> None:
        """Parts of one node may share a setting; the first to declare it describes it."""
        for setting in settings:
            if setting.name in self._table:
                continue
            value = setting.checked(self._given.get(setting.name, setting.default))
            self._node.declare_parameter(
                setting.name, value, setting.descriptor(), ignore_override=True
            )
            self._table[setting.name], self._values[setting.name] = setting, value

    def given(self) -> dict[str, Any]:
        """The values of those that the user has set at the start."""
        return {name: value for name, value in self._values.items() if name in self._given}

    def refresh(self) -> None:
        """Takes up the values that were set since the last call. ROS may have refused some."""
        names, self._requested = self._requested, set()
        if names:
            self._values |= self._checked(self._node.get_parameters(list(names)))
            self._on_change(names)

    def as_text(self) -> dict[str, str]:
        """Every value in force, but for the QoS that nobody set."""
        return {
            name: "auto" if name == "rectified" and name not in self._given else str(value)
            for name, value in self._values.items()
            if name in self._given or not name.startswith("qos_overrides.")
        }

    def unused(self) -> list[str]:
        """A sentence for each parameter that was given and has no effect; ROS says nothing."""
        sentences = [
            f"unknown parameter {name} is ignored{did_you_mean(name, self._table)}"
            for name in self._given
            if not self._node.has_parameter(name)
        ]
        for name, (other, needed) in _USED_ONLY_WITH.items():
            is_set = name in self._table and self[name] != self._table[name].default
            if is_set and self._values.get(other, needed) != needed:
                sentences.append(
                    f"parameter {name} is ignored without {other}:={str(needed).lower()}"
                )
        return sentences

    def _checked(self, parameters: list[Parameter]) -> dict[str, Any]:
        return {
            parameter.name: self._table[parameter.name].checked(parameter.value)
            for parameter in parameters
            if parameter.name in self._table
        }

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._requested.update(self._checked(parameters))
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
