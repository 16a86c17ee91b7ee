import json
import shutil

import numpy as np
import pytest

from ars_magsac_ros.cli.main import main


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for name, scale in (("height", "camera_height"), ("unitless", "none")):
        flags = ["--start=36", "--max-frames=10", "--max-features=600", f"--scale={scale}"]
        assert main(["run", "demo", *flags, "--out", str(folder / name)]) == 0
    return folder


def compare(out, *arguments):
    assert main(["compare", *map(str, arguments), "--out", str(out / "page")]) == 0
    return json.loads((out / "page/summary.json").read_text())["rows"]


def evos_ate(truth, estimate, fit_scale):
    file_interface = pytest.importorskip("evo.tools.file_interface")
    from evo.core import metrics, sync
    from evo.main_ape import ape

    paths = sync.associate_trajectories(
        *map(file_interface.read_tum_trajectory_file, (truth, estimate))
    )
    found = ape(*paths, metrics.PoseRelation.translation_part, align=True, correct_scale=fit_scale)
    return pytest.approx(found.stats["rmse"], rel=1e-7)


def test_the_errors_of_folders_and_of_another_odometry_are_evos(results, tmp_path):
    truth, other = results / "height/trajectory_truth.tum", tmp_path / "other.txt"
    rows, rng = np.loadtxt(results / "height/trajectory.tum")[2:], np.random.default_rng(0)
    rows[:, 0] += rng.uniform(-0.009, 0.009, 8) + 0.03 * (np.arange(8) == 3)
    rows[:, 1:4] = 1.1 * rows[:, 1:4] + rng.normal(0, 0.03, (8, 3))
    np.savetxt(other, rows, "%.9f")
    height, rigid, unitless = compare(tmp_path, results / "height", other, results / "unitless")
    assert {row["recording"] for row in (height, rigid, unitless)} == {"demo drive (synthetic)"}
    assert height["median_ate_m"] == evos_ate(truth, results / "height/trajectory.tum", False)
    assert unitless["median_ate_m"] == evos_ate(truth, results / "unitless/trajectory.tum", True)
    assert rigid["median_ate_m"] == evos_ate(truth, other, False)
    assert rigid["median_lost_percent"] == pytest.approx(30)
    for arguments in ([results / "unitless"], ["--ground-truth", truth, "--fit-scale"]):
        assert compare(tmp_path, other, *arguments)[0]["median_ate_m"] == evos_ate(
            truth, other, True
        )


def test_kittis_rows_are_the_frames_of_the_folder(results, tmp_path, capsys):
    ours, same = compare(tmp_path, results / "height", results / "height/trajectory.kitti")
    for name in ("median_ate_m", "median_drift_percent"):
        assert same[name] == pytest.approx(ours[name], rel=1e-5)
    np.savetxt(tmp_path / "short.txt", np.loadtxt(results / "height/trajectory.kitti")[1:])
    arguments = results / "height", tmp_path / "short.txt", "--out", tmp_path
    assert main(["compare", *map(str, arguments)]) == 2
    assert "a row for each of the 10 frames" in capsys.readouterr().err


def test_a_killed_run_of_the_first_release_opens_and_another_truth_is_another_recording(
    results, tmp_path
):
    old = shutil.copytree(results / "height", tmp_path / "height")
    metrics = json.loads((old / "metrics.json").read_text())
    for key in ("package_version", "weights_sha256", "cpu_ms", "wall_ms", "likely_causes"):
        del metrics[key]
    (old / "metrics.json").write_text(json.dumps(metrics | {"complete": False}))
    lines = (old / "pairs.csv").read_text().splitlines()[:-1]
    (old / "pairs.csv").write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))
    truth = np.loadtxt(old / "trajectory_truth.tum")[:-1]
    np.savetxt(old / "trajectory_truth.tum", truth + [0, 5, 0, 0, 0, 0, 0, 0], "%.9f")
    new, old = compare(tmp_path, results / "height", old)
    assert old["recording"] == new["recording"] + " (2)" and old["setting"] != new["setting"]
    assert old["median_ate_m"] < 0.1 and old["median_cpu_ms"] is None
    assert "not complete" in old["notes"][0]


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("metrics.json", lambda text: text[:50], "metrics.json is damaged"),
        ("metrics.json", lambda text: text.replace('n": 1', 'n": 2', 1), "has format version 2"),
        ("trajectory.tum", lambda text: text[:-30], "trajectory.tum is damaged"),
        ("pairs.csv", lambda text: text.replace("tracking", "x"), "pairs.csv is damaged"),
    ],
)
def test_a_damaged_result_is_named(name, edit, cause, results, tmp_path, capsys):
    copy = shutil.copytree(results / "height", tmp_path / "copy")
    (copy / name).write_text(edit((copy / name).read_text()))
    assert main(["compare", str(copy), "--out", str(tmp_path / "page")]) == 2
    assert cause in capsys.readouterr().err


def test_a_trajectory_on_another_clock_is_named(results, tmp_path, capsys):
    rows = np.loadtxt(results / "height/trajectory.tum") + [1000, 0, 0, 0, 0, 0, 0, 0]
    np.savetxt(tmp_path / "late.tum", rows, "%.9f")
    arguments = results / "height", tmp_path / "late.tum", "--out", tmp_path
    assert main(["compare", *map(str, arguments)]) == 2
    assert "no poses within 0.01 s" in capsys.readouterr().err
