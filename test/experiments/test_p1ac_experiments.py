"""The experiments on absolute pose with normals, on a recording with exact depth."""

import json
from argparse import Namespace

import numpy as np
import pytest

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.experiments import depth_queries, p1ac, p1ac_probabilities


@pytest.fixture(scope="module")
def queries(shared_data):
    recording = str(shared_data / "rgbd/tartanair")
    return depth_queries.load_queries(Namespace(recordings=[recording], gap=5, max_frames=5))


def test_normals_face_the_same_way_as_their_neighbours_lie(queries):
    query = queries[0]
    known = np.isfinite(query.normals[:, 0])
    pixels, points = query.matches.points1[known], query.points[known]
    apart = np.linalg.norm(pixels[:, None] - pixels, axis=2)
    first, second = np.nonzero((apart > 8) & (apart < 16))
    steps = points[first] - points[second]
    sines = (steps * query.normals[known][first]).sum(1) / np.linalg.norm(steps, axis=1)
    assert np.median(np.abs(sines)) < 0.25  # a random direction gives 0.5


def test_p1ac_needs_fewer_samples_and_survives_fewer_inliers(queries, monkeypatch):
    monkeypatch.setattr(p1ac, "load_queries", lambda _: queries)
    rows = p1ac.run(Namespace()).rows
    assert rows[0]["P3P found, %"] == rows[0]["P1AC found, %"] == 100
    assert rows[-1]["P1AC found, %"] > rows[-1]["P3P found, %"]
    assert rows[-1]["P1AC samples"] < rows[-1]["P3P samples"]


def test_the_probabilities_fall_and_are_drawn(queries, monkeypatch, tmp_path):
    monkeypatch.setattr(p1ac_probabilities, "load_queries", lambda _: queries)
    assert main(["experiment", "p1ac-probabilities", "recording", "--out", str(tmp_path)]) == 0
    first, *_, last = json.loads((tmp_path / "p1ac-probabilities.json").read_text())["rows"][:10]
    assert first["Inliers"]["value"] > last["Inliers"]["value"] > last["Outliers"]["value"]
    assert last["Found, %"] == 100 and (tmp_path / "p1ac-probabilities.png").exists()


def test_a_recording_without_depth_is_refused(shared_data, tmp_path, capsys):
    recording = str(shared_data / "euroc_flying")
    assert main(["experiment", "p1ac", recording, "--out", str(tmp_path)]) == 2
    assert "depth" in capsys.readouterr().err
