"""`ars-magsac run` with loops and maps, on the rendered route round a block."""

import base64
import csv
import json
import re
import signal

import cv2
import numpy as np
import pytest

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.offline.run_folder import RunFolder
from ars_magsac_ros.simulation.routes import BLOCK

QUICK = ("--max-features=600", "--camera-height=1.65")


def run(data, out, *flags, code=0):
    assert main(["run", data, "--out", str(out), *QUICK, *map(str, flags)]) == code
    return json.loads((out / "metrics.json").read_text(), parse_constant=pytest.fail)


def errors_in_map(out):
    """The map's frame is the block's first camera."""
    rows = np.loadtxt(out / "trajectory_map.tum", ndmin=2)
    true = [(np.linalg.inv(BLOCK.pose(0)) @ BLOCK.pose(stamp))[:3, 3] for stamp in rows[:, 0]]
    return np.linalg.norm(rows[:, 1:4] - true, axis=1)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    out = tmp_path_factory.mktemp("block")
    return out, run("demo-block", out, "--step=3", "--loops", "--save-map", out / "block.map")


def test_the_loop_closes_at_the_start_and_the_corrected_path_ends_nearer(mapped):
    out, metrics = mapped
    loops = list(csv.DictReader((out / "loops.csv").read_text().splitlines()))
    assert len(loops) == metrics["loops"] > 0
    for loop in loops:
        here, there = (BLOCK.pose(float(loop[key])) for key in ("stamp", "matched_stamp"))
        assert float(loop["stamp"]) > 20 and np.linalg.norm((here - there)[:3, 3]) < 10
    assert len(errors_in_map(out)) == metrics["frames_in_map"] == metrics["frames"]
    assert metrics["map_alignment"] == "se3" and metrics["map_ate_rmse_m"] < 0.3
    live, corrected = (np.loadtxt(out / f"trajectory{name}.tum")[-1] for name in ("", "_map"))
    true = (np.linalg.inv(BLOCK.pose(0)) @ BLOCK.pose(live[0]))[:3, 3]
    assert np.linalg.norm(corrected[1:4] - true) < np.linalg.norm(live[1:4] - true)


def test_the_report_draws_a_loops_matches_on_its_two_images(mapped):
    page = (mapped[0] / "report.html").read_text()
    jpeg = re.search(r'sees a place of frame \d+" src="data:image/jpeg;base64,([^"]*)', page)[1]
    picture = cv2.imdecode(np.frombuffer(base64.b64decode(jpeg), np.uint8), cv2.IMREAD_COLOR)
    assert all(half[..., 2].std() > 30 for half in np.hsplit(picture, 2))  # not blank


def test_a_later_run_finds_itself_in_the_map_and_leaves_it_alone(mapped, tmp_path):
    file = mapped[0] / "block.map"
    before = file.read_bytes()
    cut = "--start=121", "--max-frames=10"
    metrics = run("demo-block", tmp_path, *cut, "--map", file, "--localise")
    assert metrics["frames_in_map"] >= 8 and errors_in_map(tmp_path).max() < 1.5  # of 55 m
    assert file.read_bytes() == before

    metrics = run("demo", tmp_path, "--start=80", "--max-frames=8", "--map", file, "--localise")
    assert metrics["frames_in_map"] == 0 and "not localised" in metrics["warnings"][0]
    run("demo", tmp_path, "--max-frames=2")
    assert not {"trajectory_map.tum", "loops.csv"} & {one.name for one in tmp_path.iterdir()}


def test_an_interrupted_run_keeps_its_map_and_its_corrected_path(tmp_path, monkeypatch):
    add = RunFolder.add

    def add_and_interrupt(folder, result):
        add(folder, result)
        if folder.summary.pairs == 6:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(RunFolder, "add", add_and_interrupt)
    metrics = run("demo-block", tmp_path, "--save-map", tmp_path / "part.map", code=130)
    monkeypatch.undo()
    assert not metrics["complete"] and len(errors_in_map(tmp_path)) == metrics["frames"] < 30
    again = run("demo-block", tmp_path, "--max-frames=8", "--map", tmp_path / "part.map")
    assert again["frames_in_map"] > 0


@pytest.mark.parametrize(
    "flags, named",
    [
        (["--localise"], "--localise needs --map"),
        (["--map", "loops.csv"], "loops.csv"),
        (["--map", "absent.map"], "absent.map"),
        (["--save-map", "loops.csv"], "is not a map"),
        (["--map", "block.map", "--localise", "--save-map", "block.map"], "does not apply"),
    ],
)
def test_a_bad_map_is_refused_before_any_file_changes(mapped, flags, named, monkeypatch, capsys):
    monkeypatch.chdir(out := mapped[0])
    before = {path: path.read_bytes() for path in out.iterdir()}
    run("demo-block", out, *flags, code=2)
    assert named in capsys.readouterr().err
    assert {path: path.read_bytes() for path in out.iterdir()} == before
