"""`ars-magsac benchmark --pipeline` and `--odometry`. They show speeds; no test asserts one."""

import json
import shlex
import sys

import pytest

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag

FRAMES = 6
PEER = """
import json, sys
assert sys.argv[2] == "--sensor"
error = {"mono": None, "depth": 0.25}[sys.argv[3]]
print("starting")
print(json.dumps(dict(frames=8, longest_stretch=6, ate_m=error, tracking_ms=1, cpu_ms=2)))
"""


def benchmark(out, *arguments):
    return main(["benchmark", *map(str, arguments), "--max-features=500", "--out", str(out)])


def python(program):
    return shlex.join([sys.executable, "-c", program])


@pytest.fixture(scope="module")
def depth_bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "drive"
    write_bag(path, open_sequence("demo", scale="depth", max_frames=FRAMES))
    return path


def test_the_pipeline_has_a_row_for_each_detector_and_a_time_for_each_stage(depth_bag, tmp_path):
    assert benchmark(tmp_path, depth_bag, "--pipeline", "--no-nodes") == 0
    found = json.loads((tmp_path / "pipeline.json").read_text())
    rows = {row["detector"]: row for row in found["detectors"]}
    assert list(rows) == ["rootsift", "OpenCV SIFT", "orb", "OpenCV ORB"]
    for row in rows.values():
        assert row["features"] == pytest.approx(500, abs=50)
        ratio = rows["OpenCV SIFT"]["ms"] / row["ms"]
        assert row["times faster than OpenCV SIFT"] == pytest.approx(ratio)
    (stages,) = found["stages"]
    names = ("reading", "detection", "matching", "choosing the reference", "pose", "odometry")
    assert all(stages[name] > 0 for name in names)
    assert stages["sum"] == pytest.approx(sum(stages[name] for name in names))


def test_the_odometry_has_a_row_for_each_sensor_of_the_data_beside_the_peer(
    depth_bag, tmp_path, capsys
):
    assert benchmark(tmp_path, depth_bag, "--odometry", "--peer", python(PEER)) == 0
    rows = json.loads((tmp_path / "odometry.json").read_text())["odometry"]
    assert [(row["sensor"], row["peer's ATE m"]) for row in rows] == [
        ("one camera", "lost"),
        ("depth", 0.25),
    ]
    for row in rows:
        assert (row["frames"], row["lost %"], row["over % of frames"]) == (FRAMES, 0, 75)
        assert 0 < row["ATE m"] < 0.1
    assert "Left out" in capsys.readouterr().err


def test_a_peer_without_a_result_is_an_error_with_its_own_words(depth_bag, tmp_path, capsys):
    peer = python("raise SystemExit('no ' + 'vocabulary')")
    assert benchmark(tmp_path, depth_bag, "--odometry", "--peer", peer) == 2
    assert "no vocabulary" in capsys.readouterr().err


def test_a_peer_is_not_compared_on_other_frames(tmp_path, capsys):
    assert benchmark(tmp_path, "demo", "--odometry", "--peer=true", "--max-frames=3") == 2
    assert "whole sequences" in capsys.readouterr().err


def test_missing_weights_are_an_error_and_a_flag_of_another_mode_is_named(tmp_path, capsys):
    assert benchmark(tmp_path, "demo", "--odometry", "--weights=missing", "--binned") == 2
    said = capsys.readouterr().err
    assert "missing does not exist" in said and "--binned is not used" in said
