"""Floors for the shipped weights on real matches."""

import argparse
from itertools import islice

import numpy as np
import pytest

from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.experiments import ranking
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose, sampson_distance
from ars_magsac_ros.metrics.pairs import average_precision
from ars_magsac_ros.prior import default_prior


def measure(shared_data, *arguments):
    parser = argparse.ArgumentParser()
    ranking.add_arguments(parser)
    rows = ranking.run(parser.parse_args([str(shared_data / "pairs/test/photos"), *arguments])).rows
    return {(row["Prior"], row["Inputs"]): row for row in rows}


@pytest.fixture(scope="module")
def compact_rows(shared_data):
    return measure(shared_data, "--ablate", "--pairs-per-scene", "12")


@pytest.mark.parametrize(
    ("inputs", "floor"),
    [
        ("all", 0.89),
        ("no scale or angle", 0.88),
        ("no ratio or score", 0.88),
        ("points only", 0.86),
        ("below SNN 0.8", 0.92),
    ],
)
def test_the_compact_network_ranks_and_is_calibrated_on_unseen_photos(compact_rows, inputs, floor):
    assert compact_rows["compact", inputs]["Average precision"].value >= floor
    assert compact_rows["compact", inputs]["Calibration error"] < 0.04


def test_large_ranks_better_than_compact_and_paper_better_than_the_snn_ratio(shared_data):
    rows = measure(shared_data, "--weights", "compact", "large", "paper", "--pairs-per-scene", "6")
    precision = {name: row["Average precision"].value for (name, _), row in rows.items()}
    assert precision["paper"] > precision["SNN ratio"] + 0.08
    assert precision["large"] > precision["compact"] + 0.005
    assert rows["large", "all"]["Calibration error"] < 0.07  # it only lowers, so it errs low


def test_orb_matches_are_ranked_better_than_by_their_ratio(shared_data):
    frames = list(islice(open_sequence(shared_data / "kitti/sequences/00"), 0, 20, 4))
    features = [create_detector("orb").detect(frame.image) for frame in frames]
    camera, gains = frames[0].camera, []
    for k in range(len(frames) - 1):
        matches = match_features(features[k], features[k + 1])
        motion = np.linalg.inv(frames[k + 1].world_from_camera) @ frames[k].world_from_camera
        F = fundamental_from_pose(motion[:3, :3], motion[:3, 3], camera.K, camera.K)
        is_inlier = sampson_distance(F, matches.points1, matches.points2) < 2
        gains.append(
            average_precision(default_prior().predict(matches, camera), is_inlier)
            - average_precision(-matches.snn_ratio, is_inlier)
        )
    assert np.mean(gains) > 0.03
