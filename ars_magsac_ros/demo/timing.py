"""Times the nodes: their top speed, their losses and latency on a live stream, and pose_node alone.

python -m ars_magsac_ros.nodes.timing SEQUENCE
"""

from __future__ import annotations

import argparse
import time
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo

from ..messages.stamps import stamp_ns
from ..nodes.startup.plan import (
    FEATURES,
    ODOMETRY,
    PLAYER,
    ByNode,
    PlannedNode,
    config_for,
    plan_nodes,
)
from ..odometry import SCALE_SOURCES
from .observer import LATCHED, Observer, messages
from .round_trip import pose_node_times

LAST_ANSWER_TIMEOUT = 5.0  # seconds


@dataclass
class _Run:
    """Wall-clock nanoseconds by stamp, and CPU seconds by node from the first frame to the end."""

    sent: dict[int, int] = field(default_factory=dict)
    answered: dict[int, int] = field(default_factory=dict)
    cpu: dict[str, float] = field(default_factory=dict)


def pipeline_figures(
    data: str,
    max_frames: int | None = None,
    *,
    detector: str = "",
    scale: str = "",
    rate: float = 1.0,
    imu: bool = False,
    loops: bool = False,
) -> dict[str, float]:
    """Plays the data twice to the nodes of `ars-magsac demo`, and returns figures by their titles.

    The first run is lossless and as fast as the nodes can go. The second is live: at `rate` times
    real time, waiting for no one. Latency is from just before an image is sent until its `odom`.
    The first pose takes two frames, and more if the nodes are slow to discover each other.
    """
    config = config_for(data)
    given: ByNode = {
        PLAYER: {"dataset": data, "max_frames": max_frames or 0, "summary": False},
        FEATURES: {"detector": detector} if detector else {},
        ODOMETRY: {"imu": imu, "loops": loops} | ({"scale": scale} if scale else {}),
    }
    nodes = plan_nodes(config, given)
    nodes[PLAYER].parameters["rate"] = 0.0
    fast = _play(nodes)
    nodes = plan_nodes(config, given)
    nodes[PLAYER].parameters["rate"] = rate
    for node in nodes.values():
        for name in ("lossless", "scale_timeout"):  # back to the nodes' own defaults
            node.parameters.pop(name, None)
    live = _play(nodes)
    latencies = [1e-6 * (at - live.sent[stamp]) for stamp, at in live.answered.items()]
    first, last = min(fast.sent), max(fast.answered)
    missed = np.array(list(live.sent.keys() - live.answered.keys()), np.int64)
    return {
        "times real time": (last - first) / (fast.answered[last] - fast.sent[first]),
        "live Hz": 1e9 * (len(live.sent) - 1) / float(np.ptp(list(live.sent.values()))),
        "frames before the first pose": int(np.sum(missed < min(live.answered))),
        "dropped frames": int(np.sum(missed > min(live.answered))),
        "median latency ms": float(np.median(latencies)),
        "p95 latency ms": float(np.percentile(latencies, 95)),
        **{f"{name} CPU ms": 1e3 * seconds / len(fast.sent) for name, seconds in fast.cpu.items()},
    }


def _play(nodes: dict[str, PlannedNode]) -> _Run:
    run = _Run()
    with ExitStack() as stack:
        observer = Observer(stack)
        # The player sends camera_info just ahead of each image, and it is far cheaper to hear.
        # Latched, as the player does not wait for this listener.
        infos = observer.subscribe(CameraInfo, "camera_info", LATCHED)
        nodes[PLAYER].parameters["qos_overrides./camera_info.publisher.durability"] = (
            "transient_local"
        )
        answers = observer.subscribe(Odometry, "odom")
        for name in nodes.keys() - {PLAYER}:
            observer.start(nodes[name])
        observer.wait(lambda: observer.reports.keys() >= observer.processes.keys())
        observer.start(nodes[PLAYER])

        def cpu_seconds() -> dict[str, float]:
            return {name: observer.processes[name].cpu_seconds() for name in nodes}

        at_start = cpu_seconds()

        def is_done() -> bool:
            so_far = cpu_seconds()
            run.sent |= {stamp_ns(one.header.stamp): at.sent_ns for at, one in messages(infos)}
            for at, one in messages(answers):
                run.answered[stamp_ns(one.header.stamp)] = at.received_ns
            if not run.sent and not run.answered:  # start-up is not counted
                at_start.update(so_far)
            if observer.reported(PLAYER, "state") != "finished" or not run.sent:
                return False
            waited = 1e-9 * (time.time_ns() - max(*run.sent.values(), *run.answered.values(), 0))
            return max(run.sent) in run.answered or waited > LAST_ANSWER_TIMEOUT

        observer.wait(is_done, lambda: len(run.sent))
        run.cpu = {name: seconds - at_start[name] for name, seconds in cpu_seconds().items()}
    run.answered = {stamp: at for stamp, at in run.answered.items() if stamp in run.sent}
    if not run.answered:
        raise ValueError("the nodes gave no odometry; the data needs a calibration and two frames")
    return run


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", metavar="SEQUENCE")
    parser.add_argument("--detector", default="", help="default: feature_node's")
    parser.add_argument("--scale", default="", choices=SCALE_SOURCES, help="default: as in demo")
    parser.add_argument("--imu", action="store_true", help="with the recording's IMU")
    parser.add_argument("--loops", action="store_true", help="with loop closing")
    parser.add_argument("--frames", type=int, default=160, help="for all nodes; default: 160")
    parser.add_argument("--rate", type=float, default=1.0, help="times real time, when live")
    parser.add_argument("--pairs", type=int, default=40, help="for pose_node; default: 40")
    parser.add_argument("--repeats", type=int, default=10, help="of those pairs; default: 10")
    args = parser.parse_args(argv)
    options = {name: getattr(args, name) for name in ("detector", "scale", "rate", "imu", "loops")}
    _print(
        "All nodes, as fast as they can go (with CPU time a frame) and live",
        pipeline_figures(args.data, args.frames, **options),
    )
    _print(
        "pose_node on RootSIFT matches, median ms",
        pose_node_times(args.data, args.pairs, args.repeats),
    )


def _print(title: str, figures: dict[str, float]) -> None:
    print(title)
    for name, value in figures.items():
        print(f"  {name:<30}{value:7.2f}", flush=True)


if __name__ == "__main__":
    main()
