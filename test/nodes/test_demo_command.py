import json
import re
import signal
import sys
from hashlib import sha256

import pytest
from process_groups import run_until_a_pose
from ros_rig import ForkedNode

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.demo import timing
from ars_magsac_ros.files.images import read_image
from ars_magsac_ros.prior.model_file import SHIPPED


@pytest.fixture(autouse=True)
def forked_nodes(monkeypatch):
    monkeypatch.setattr("ars_magsac_ros.demo.observer.NodeProcess", ForkedNode)


@pytest.mark.slow
def test_the_demo_prints_errors_and_rates_and_saves_a_picture(tmp_path, capsys):
    flags = ["--start=20", "--max-frames=20", "--detector=orb", "--out", str(tmp_path)]
    assert main(["demo", *flags]) == 0
    printed, figures = capsys.readouterr().out, json.loads((tmp_path / "demo.json").read_text())
    for text in ("synthetic", "19 / 19", "pose error", "report.html", "poses a second", "demo.png"):
        assert text in printed
    assert figures["median_pose_error_deg"] < 1 and figures["endpoint_drift_percent"] < 10
    assert (figures["frames"], figures["poses"]) == (20, 19)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert len(metrics["nodes"]) == 4 and metrics["nodes"]["feature_node"]["detector"] == "orb"
    assert metrics["nodes"]["odometry_node"]["camera_height"] == "1.65"
    assert metrics["weights_sha256"] == sha256(SHIPPED["compact"].read_bytes()).hexdigest()
    assert read_image(tmp_path / "demo.png").shape[0] > 800  # the inliers are above the charts


def test_the_demo_says_what_stops_it_and_overwrites_no_strangers_file(tmp_path, capsys):
    assert main(["demo", "--camera-height=0", "--out", str(tmp_path)]) == 2
    assert re.search("odometry_node stopped.*height", capsys.readouterr().err)
    (tmp_path / "demo.png").write_text("mine")
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "demo.png exists" in capsys.readouterr().err
    assert (tmp_path / "demo.png").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_or_killed_demo_leaves_no_node_behind(tmp_path, number):
    command = [sys.executable, "-m", "ars_magsac_ros", "demo", "--detector=orb", "--out", tmp_path]
    code, output = run_until_a_pose(command, number)
    assert code == (130 if number == signal.SIGINT else -number) and "Traceback" not in output


@pytest.mark.slow
def test_the_timing_command_measures_speed_losses_latency_and_pose_node(capsys):
    # At two frames a second even a busy machine keeps up, so that a drop is the nodes' fault.
    timing.main(["demo", "--pairs=2", "--repeats=2", "--frames=10", "--rate=0.2"])
    lines = re.findall(r"^  (.+?) +(\S+)$", capsys.readouterr().out, re.MULTILINE)
    figures = {name: float(value) for name, value in lines}
    for name in ("library call", "bare transport", "times real time", "feature_node CPU ms"):
        assert figures[name] > 0
    assert 0 < figures["median latency ms"] <= figures["p95 latency ms"]
    assert figures["dropped frames"] == 0
