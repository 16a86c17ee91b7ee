"""`ars-magsac doctor`: the state of an installation, to paste into a bug report."""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core, estimate_relative_pose, load_prior
from ..benchmark.machine import describe_machine
from ..datasets.opening import DEMO, open_sequence
from ..features import create_detector, match_features
from ..geometry.epipolar import pose_error_deg
from ..geometry.poses import invert
from ..offline.description import package_version
from ..prior.model_file import SHIPPED, read_model

_NEEDED = ("numpy", "scipy", "cv2", "yaml", "matplotlib", "PIL")
_OPTIONAL = {
    "ROS": ("rclpy", "ars_magsac_ros.msg", "launch_ros"),
    "bags and video": ("rosbags", "av"),
    "extras": ("torch", "pillow_heif", "distributed", "poselib"),
}
_ROS_VARIABLES = ("ROS_DISTRO", "RMW_IMPLEMENTATION", "ROS_DOMAIN_ID")
_LARGEST_ERROR_DEG = 2.0
_LARGEST_DIFFERENCE = 0.02  # of 99% of the outputs; a GPU may round to ten bits
_TIMED_PASSES = 3


class _Fault(Exception):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit code is 1 if anything is at fault. A missing extra is no fault."


def run(args: argparse.Namespace) -> int:
    faults = 0
    for label, check in _Examination().checks():
        try:
            text = check()
        except Exception as error:  # whatever is broken, the other checks must go on
            faults += 1
            kind = "" if isinstance(error, _Fault) else f"{type(error).__name__}: "
            text = f"FAULT: {kind}{' '.join(str(error).split())}"
        print(f"{label:<28}{text}", flush=True)
    print(f"{faults} fault{'s' * (faults != 1)}")
    return 1 if faults else 0


class _Examination:
    """Later checks use what earlier ones have found."""

    def __init__(self) -> None:
        self._installed: set[str] = set()
        self._devices = ["cpu"]
        self._pair: Any = None
        self._outputs: dict[str, np.ndarray] = {}

    def checks(self) -> Iterator[tuple[str, Callable[[], str]]]:
        yield "ars_magsac_ros", lambda: f"{package_version()} in {Path(_core.__file__).parent}"
        yield "system", _system
        yield "build", _build
        for label, names in {"libraries": _NEEDED, **_OPTIONAL}.items():
            yield label, partial(self._libraries, names)
        yield (
            "ROS settings",
            _ros_settings,
        )
        yield "GPU", self._gpus
        yield "images to pose", self._pose
        if self._pair is None:
            return
        yield "compact, in C++", partial(self._prior, "compact", None)
        if "torch" in self._installed:
            for device in self._devices:
                for name in SHIPPED:
                    yield f"{name}, on {device}", partial(self._prior, name, device)
                yield f"scale and angle, on {device}", partial(self._scale_and_angle, device)

    def _libraries(self, names: tuple[str, ...]) -> str:
        parts, is_broken = [], False
        for name in names:
            try:
                if name not in _NEEDED and find_spec(name) is None:
                    parts.append(f"no {name}")
                    continue
                parts.append(f"{name} {_version(importlib.import_module(name))}".strip())
                self._installed.add(name)
            except Exception as error:  # a library that is there, but does not load
                parts.append(f"{name} does not load ({error})")
                is_broken = True
        if is_broken:
            raise _Fault(", ".join(parts))
        return ", ".join(parts)

    def _gpus(self) -> str:
        has_card = Path("/dev/nvidia0").exists()
        if "torch" not in self._installed:
            return "there is one, but using it takes torch" if has_card else "none"
        import torch

        if not torch.cuda.is_available():
            if has_card and torch.version.cuda:
                raise _Fault(f"there is one, but torch for CUDA {torch.version.cuda} cannot use it")
            return "there is one, but torch was built without CUDA" if has_card else "none"
        self._devices += [f"cuda:{index}" for index in range(torch.cuda.device_count())]
        names = (f"{one}: {torch.cuda.get_device_name(one)}" for one in self._devices[1:])
        return f"{', '.join(names)}; CUDA {torch.version.cuda}"

    def _pose(self) -> str:
        frames: Any = list(open_sequence(DEMO, start=36, max_frames=2, step=2))
        detect = create_detector().detect
        features = [detect(frame.image) for frame in frames]
        matches, camera = match_features(features[0], features[1]), frames[0].camera
        self._pair = matches, camera, frames[0].image
        pose, milliseconds = _timed(lambda: estimate_relative_pose(matches, camera))
        truth = invert(frames[1].world_from_camera) @ frames[0].world_from_camera
        error = pose_error_deg(pose.R, pose.t, truth[:3, :3], truth[:3, 3])
        text = f"{pose.status.name}, {error:.2f} degrees off, {milliseconds:.2f} ms"
        if not error < _LARGEST_ERROR_DEG:
            raise _Fault(text)
        return text

    def _prior(self, name: str, device: str | None) -> str:
        if device is None:
            prior = load_prior(name, "cpu")
        else:
            from ..prior.torch_backend import TorchPrior

            prior = TorchPrior(read_model(name), device)
        return self._compared(name, lambda: prior.predict(*self._pair[:2]))

    def _scale_and_angle(self, device: str) -> str:
        from ..features.scale_orientation import ScaleOrientation

        network, (matches, _, image) = ScaleOrientation.load(device=device), self._pair

        def outputs() -> np.ndarray:
            size, angle = network(image, matches.points1)
            return np.log(size) + np.exp(1j * angle)

        return self._compared("scale and angle", outputs)

    def _compared(self, name: str, work: Callable[[], np.ndarray]) -> str:
        outputs, milliseconds = _timed(work)
        if not np.isfinite(outputs).all():
            raise _Fault("its outputs are not finite")
        if (first := self._outputs.setdefault(name, outputs)) is outputs:
            return f"{milliseconds:.2f} ms"
        difference = np.quantile(np.abs(outputs - first), 0.99)
        text = f"{milliseconds:.2f} ms; agrees with the first to {difference:.1g}"
        if difference > _LARGEST_DIFFERENCE:
            raise _Fault(text)
        return text


def _system() -> str:
    machine = describe_machine([])
    cores = f"{machine['processor']}, {machine['logical_cores']} cores"
    return f"{platform.platform()}, Python {machine['python']}; {cores}"


def _ros_settings() -> str:
    return ", ".join(f"{name}={os.environ.get(name, '')}" for name in _ROS_VARIABLES)


def _build() -> str:
    *others, best = _core.supported_isas()
    text = f"{_core.BUILD}; SIMD path {best}" + f" (also {', '.join(others)})" * bool(others)
    if "not optimised" in _core.BUILD:
        raise _Fault(f"{text}; build with CMAKE_BUILD_TYPE=Release")
    return text


def _version(module: Any) -> str:
    try:
        return str(getattr(module, "__version__", "") or metadata.version(module.__name__))
    except metadata.PackageNotFoundError:
        return ""


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the best of a few wall times in ms."""
    seconds = []
    for _ in range(_TIMED_PASSES):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, 1e3 * min(seconds)
