import itertools
import json
import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scripted_estimators as scripted

from ars_magsac_ros.benchmark import absolute, methods, scaling, summary
from ars_magsac_ros.benchmark.contest import Contest, Entry
from ars_magsac_ros.benchmark.isolation import Fault, Worker
from ars_magsac_ros.benchmark.scenes import Group, load_groups
from ars_magsac_ros.benchmark.trial import Method, Trial, run_trial
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets.localisations import Localiser
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.files.images import read_image


class Scene(list):
    def __init__(self, name, count):
        pair = scaling.synthetic_pair(60)
        super().__init__(replace(pair, name1=str(index)) for index in range(count))
        self.name = name


def group_of(*scenes):
    return Group("lab", [(scene, index) for scene in scenes for index in range(len(scene))])


@pytest.fixture
def drive(shared_data):
    return shared_data / "pairs/train/drive/kitti_02.npz"


def benchmark(*arguments):
    return main(["benchmark", *map(str, arguments)])


def test_a_crash_or_an_exception_costs_only_the_peer_that_had_it():
    solvers = {
        "crashing": scripted.crashing,
        "raising": scripted.raising,
        "once": partial(scripted.crashing_on, "1"),
        "truthful": scripted.truthful,
    }
    peers = [Method(name, name, solve, "peer") for name, solve in solvers.items()]
    with Contest(peers, os.getpid, timeout=60) as contest:
        entries = contest.run("E", group_of(Scene("a", 4)), lambda count: None)
    crashing, raising, once, truthful = rows = summary.summarize(entries, binned=False)
    assert [row["failed"] for row in rows] == [True, True, False, False]
    assert "auc_10" not in crashing and "auc_10" not in raising
    assert once["auc_10"].value == pytest.approx(75)
    assert truthful["auc_10"].value == pytest.approx(100)
    table = summary.tables(rows)
    assert "failed; crashed: Segmentation fault" in table
    assert "lost 1 of the pairs" in table
    assert r"RuntimeError: a \| b \<i\>" in table


def test_a_hung_process_is_ended_and_replaced_by_one_with_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    with Worker() as worker:
        first = worker.call(60, os.getpid)
        with pytest.raises(Fault, match="no answer in 0.2 s"):
            worker.call(0.2, scripted.hanging)
        assert worker.call(60, os.getenv, "OMP_NUM_THREADS") == "1"
    assert os.environ["OMP_NUM_THREADS"] == "7"
    with pytest.raises(ProcessLookupError):
        os.kill(first, 0)


def test_a_reversed_translation_is_a_failure_and_only_the_marked_call_is_timed():
    method = Method("backwards", "", scripted.backwards)
    trial = run_trial(method, "E", scaling.synthetic_pair(60), itertools.count().__next__)
    assert (trial.pose_error_deg, trial.seconds) == (pytest.approx(180), 1)


def test_peers_get_sorted_matches_below_the_ratio_and_we_get_all():
    pair, known = scaling.synthetic_pair(200), methods.all_methods()
    ratios = pair.matches.snn_ratio
    given = known[methods.REFERENCE].input_for(pair).matches
    np.testing.assert_array_equal(given.snn_ratio, np.sort(ratios[ratios < 0.8]))
    assert len(known["ars"].input_for(pair).matches) == 200


def test_accuracy_is_a_mean_over_scenes_and_speed_a_ratio_to_tuned_poselib():
    group, known = group_of(Scene("large", 3), Scene("small", 1)), methods.all_methods()
    ours = Entry("E", group, known["ars"], [Trial(2, 0.001, 0)] * 3 + [Trial(180, 0.005, 0)])
    reference = Entry("E", group, known[methods.REFERENCE], [Trial(0, 0.01)] * 4)
    row, _ = summary.summarize([ours, reference], binned=False)
    assert (row["auc_10"].value, row["mean_ms"], row["speed_ratio"]) == pytest.approx((40, 2, 5))
    assert summary.summarize([ours], binned=True)[0]["auc_10"].value == pytest.approx(50)


def test_folders_of_one_name_stay_apart(shared_data):
    folders = [shared_data / "pairs" / split / "handheld" for split in ("train", "test")]
    groups = load_groups(folders, max_pairs=5)
    assert [(group.name, len(group)) for group in groups] == [
        ("train/handheld", 5),
        ("test/handheld", 5),
    ]


def test_every_method_solves_a_real_pair_and_all_files_are_written(drive, tmp_path, capsys):
    known = methods.all_methods()
    if missing := methods.split_by_installation(list(known.values()))[1]:
        pytest.skip(f"not installed: {missing}")
    folder = tmp_path / r"$\oops$ | <b>"
    folder.mkdir()
    (folder / drive.name).symlink_to(drive)
    assert benchmark(folder, "--max-pairs", 1, "--out", tmp_path) == 0
    record = json.loads((tmp_path / "benchmark.json").read_text())
    assert (record["version"], record["complete"]) == (1, True)
    assert [(row["model"], row["method"]) for row in record["rows"]] == list(
        itertools.product("EF", known)
    )
    for row in record["rows"]:
        assert row["per_pair"]["pose_error_deg"][0] < 5, row
        assert row["model"] == "E" or row["f1"]["value"] > 60, row
    table = (tmp_path / "benchmark.md").read_text()
    assert r"\$\\oops\$ \| \<b\>" in table
    assert table.split() == capsys.readouterr().out.split()
    for name in ("accuracy_time.png", "error_cdfs.png"):
        assert read_image(tmp_path / name).std() > 5


def test_an_interrupted_run_keeps_its_finished_tables(drive, tmp_path, monkeypatch):
    run = Contest.run

    def interrupt_f(contest, model, *arguments):
        if model == "F":
            raise KeyboardInterrupt
        return run(contest, model, *arguments)

    monkeypatch.setattr(Contest, "run", interrupt_f)
    assert benchmark(drive, "--max-pairs", 2, "--methods", "ars", "--out", tmp_path) == 130
    record = json.loads((tmp_path / "benchmark.json").read_text())
    assert (record["complete"], [row["model"] for row in record["rows"]]) == (False, ["E"])


def test_scaling_mode_reports_each_size_and_equal_batches(drive, tmp_path, monkeypatch):
    monkeypatch.setattr(scaling, "MATCH_COUNTS", (2000,))
    flags = ("--max-pairs", 6, "--methods", "ars", "--models", "E", "--scaling")
    assert benchmark(drive, *flags, "--out", tmp_path) == 0
    record = json.loads((tmp_path / "scaling.json").read_text())
    [growth], [batch] = record["growth"], record["batches"]
    assert growth["matches"] == 2000 and growth["pose_error_deg"] < 1
    assert (batch["pairs"], batch["identical"]) == (6, True)


def test_a_users_file_in_the_output_folder_is_kept(drive, tmp_path, capsys):
    (tmp_path / "benchmark.md").write_text("my notes")
    assert benchmark(drive, "--max-pairs", 1, "--out", tmp_path) == 2
    assert "benchmark.md exists" in capsys.readouterr().err
    assert (tmp_path / "benchmark.md").read_text() == "my notes"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--max-pairs", 0], "--max-pairs must be positive"),
        (["--timeout", "nan"], "--timeout must be positive"),
        (["--methods", "ars"], "holds no pair sets"),
        (["--absolute", "--methods", "opencv-lmeds"], "the methods are ars, ars-reference"),
        (["--absolute", "--binned"], "takes neither"),
    ],
)
def test_bad_arguments_are_named(tmp_path, capsys, flags, cause):
    assert benchmark(tmp_path, *flags) == 2
    assert cause in capsys.readouterr().err


def test_absolute_pose_is_measured_beside_poselib_and_opencv(drive, tmp_path):
    pytest.importorskip("poselib")
    assert benchmark(drive, "--absolute", "--max-pairs", 3, "--out", tmp_path) == 0
    rows = json.loads((tmp_path / "benchmark.json").read_text())["rows"]
    assert [row["method"] for row in rows] == list(absolute.all_methods())
    assert all(row["auc_2"]["value"] > 50 for row in rows), rows


def test_a_querys_points_come_from_other_pairs_and_fit_its_true_pose(drive):
    pair_set = load_pair_set(drive)
    query = Localiser(pair_set).query(4)
    seen = (query.points @ query.R.T + query.t) @ query.camera2.K.T
    assert np.median(np.linalg.norm(seen[:, :2] / seen[:, 2:] - query.matches.points2, axis=1)) < 4
    assert query.error_deg(query.R, query.t) < 1e-3 and query.error_deg(None, None) == 180
    assert len(query.points) < len(pair_set[4].matches)
