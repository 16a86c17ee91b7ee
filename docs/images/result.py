"""Draws the README's picture: python docs/images/result.py kitti/sequences/07 result.jpg

The frame is one of the rendered drive, since KITTI's images are not ours to pass on.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

from ars_magsac_ros import estimate_relative_pose
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.sequence import Sequence
from ars_magsac_ros.features import create_detector
from ars_magsac_ros.odometry import FrontEnd, Odometry
from ars_magsac_ros.offline.report_charts import BLUE, GREEN, GREY, ORANGE, RED
from ars_magsac_ros.offline.run_pipeline import PairResult, Pipeline
from ars_magsac_ros.offline.run_summary import Summary

KITTI_HEIGHT = 1.65  # metres


def follow(sequence: Sequence) -> tuple[Summary, PairResult]:
    summary = Summary()
    odometry = Odometry("camera_height", camera_height=sequence.camera_height or KITTI_HEIGHT)
    pipeline = Pipeline(create_detector().detect, FrontEnd(), estimate_relative_pose, odometry)
    for result in pipeline.results(sequence):
        summary.add(result)
    return summary, result


def draw_inliers(axes: plt.Axes, result: PairResult) -> None:
    matches, pose = result.matches, result.pose
    axes.imshow(result.frame.image, cmap="gray", vmin=0, vmax=255)
    flow = np.stack([matches.points1, matches.points2], axis=1)[pose.inliers]
    axes.add_collection(LineCollection(flow, colors=GREEN, linewidths=0.9))
    axes.scatter(*matches.points2[pose.inliers].T, 3, "#5dffc8", lw=0)
    axes.scatter(*matches.points2[~pose.inliers].T, 7, RED, lw=0)
    counts = f"{pose.inliers.sum():,} inliers (green) of {len(matches):,} matches"
    axes.set_title(f"{counts}: {pose.status.name}", loc="left")
    axes.set_axis_off()


def draw_path(axes: plt.Axes, summary: Summary) -> None:
    estimated, _, truth = summary.poses()
    truth = np.linalg.inv(truth[0]) @ truth
    axes.scatter(*summary.landmarks[:, ::2].T, 1.5, ORANGE, lw=0, label="landmarks")
    axes.plot(*truth[:, ::2, 3].T, color=GREY, lw=4, alpha=0.4, label="truth")
    axes.plot(*estimated[:, ::2, 3].T, color=BLUE, label="estimate")
    low, high = truth[:, ::2, 3].min(axis=0) - 12, truth[:, ::2, 3].max(axis=0) + 12
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="m")
    axes.set_title("Trajectory from one camera and its height", loc="left")
    axes.legend(fontsize=8, markerscale=3, loc="upper center", ncol=3)


if __name__ == "__main__":
    figure = plt.figure(figsize=(11, 3.1), constrained_layout=True)
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (1, 1.3)})
    draw_inliers(left, follow(open_sequence("demo", start=69, max_frames=2))[1])
    draw_path(right, follow(open_sequence(sys.argv[1]))[0])
    figure.savefig(sys.argv[2], dpi=120)
