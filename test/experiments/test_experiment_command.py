import json
from importlib.util import find_spec

import numpy as np
import pytest
from training_sets import write_set

from ars_magsac_ros.benchmark.scaling import synthetic_pair
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.experiments import EXPERIMENTS
from ars_magsac_ros.experiments.controls import Ranked
from ars_magsac_ros.experiments.end_to_end import squared_mean
from ars_magsac_ros.files.result_tables import ResultFiles
from ars_magsac_ros.training.pairs import true_distances


@pytest.fixture
def scene(tmp_path):
    return write_set(tmp_path / "scene.npz", pairs=8, outliers=0.6)


def rows_of(name, scene, *flags):
    out = scene.parent / "out"
    assert main(["experiment", name, str(scene), *map(str, flags), "--out", str(out)]) == 0
    return json.loads((out / f"{name}.json").read_text())["rows"]


def value(rows, column, **where):
    (row,) = [row for row in rows if where.items() <= row.items()]
    return row[column]["value"]


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_listed_experiment_explains_itself(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["experiment", name, "--help"])
    assert "--out" in capsys.readouterr().out


def test_guided_samplers_find_more_inliers_early_and_the_uniform_one_catches_up(scene):
    rows = rows_of("samplers", scene, "--limits", 1, 500)
    found = {
        (name, limit): value(rows, "Inliers, %", Prior="network", Sampler=name, Iterations=limit)
        for name in ("ar", "uniform")
        for limit in (1, 500)
    }
    assert found["ar", 1] > 1.5 * found["uniform", 1]
    assert found["uniform", 500] > 0.8 * found["ar", 500]
    assert (scene.parent / "out/samplers.png").read_bytes().startswith(b"\x89PNG")


def test_probabilities_start_at_the_prior_and_fall(scene):
    rows = rows_of("probabilities", scene)
    inliers = [row["Inliers"]["value"] for row in rows if row["Prior"] == "SNN"]
    assert inliers == sorted(inliers, reverse=True) and inliers[-1] < inliers[0]
    assert value(rows, "Outliers", Prior="SNN", Iteration=0) < 0.5 < inliers[0]


def test_the_snn_filter_helps_a_sampler_that_has_no_prior(tmp_path):
    scene = write_set(tmp_path / "scene.npz", pairs=12, count=200, outliers=0.7)
    rows = rows_of("snn-filter", scene, "--model", "fundamental")
    assert value(rows, "Filter's gain", Prior="uniform") > 0


def test_each_loss_gives_a_model_of_its_own(scene):
    other = write_set(scene.with_name("other.npz"), seed=1)
    budget = ["--stage-one-steps=10", "--stage-two-steps=2", "--seeds=1"]
    rows = rows_of("losses", scene, "--train", other, *budget)
    precisions = [row["Average precision"]["value"] for row in rows]
    assert len(precisions) == 11 and min(precisions[2:7]) > precisions[1] > precisions[0]
    models = list((scene.parent / "out/models").glob("*.safetensors"))
    assert len({model.read_bytes()[-64:] for model in models}) == 9


def test_the_chosen_networks_train_and_are_measured(scene):
    other = write_set(scene.with_name("other.npz"), seed=1)
    flags = ["--steps=2", "--pairs-per-scene=2", "--networks", "oanet", "compact"]
    rows = rows_of("networks", scene, "--train", other, *flags)
    assert [row["Network"] for row in rows] == ["oanet", "compact", "compact"]
    assert len({row["Weights"] for row in rows}) == len(rows)


def test_the_headroom_of_a_prior_is_that_of_a_perfect_ranking(scene):
    other = write_set(scene.with_name("other.npz"), seed=1)
    rows = rows_of("end-to-end", scene, "--train", other, "--steps=8", "--gradient-pairs=20")
    start, oracle, *trained = (row["Average precision"]["value"] for row in rows)
    assert oracle == pytest.approx(1) and start < 1 and len(trained) == 2
    models = (scene.parent / "out/models").glob("*.safetensors")
    assert len({model.read_bytes()[-64:] for model in models}) == 2


@pytest.mark.parametrize("length", [0, 0.5])
def test_a_weak_mean_gradient_is_measured_through_noise(length):
    rng = np.random.default_rng(0)
    found = [squared_mean(rng.normal(length / 5, 0.3, (20, 25))) for _ in range(200)]
    assert np.mean([one.value for one in found]) == pytest.approx(length**2, abs=0.02)
    assert np.mean([one.low < length**2 < one.high for one in found]) > 0.9


def test_a_ranked_peer_gets_mostly_inliers_and_the_likeliest_first():
    pair = synthetic_pair(400)
    everything, likely = (
        Ranked("peer", "", None, least=least).input_for(pair) for least in (0, 0.5)
    )
    is_inlier = true_distances(everything) < 2
    assert len(is_inlier) == 400 and is_inlier[:150].mean() > 0.95
    assert len(likely.matches) == pytest.approx(is_inlier.sum(), rel=0.2)


@pytest.mark.parametrize(
    ("command", "count"), [(["lmeds"], 5), (["controls", "--model=fundamental"], 9)]
)
def test_each_variant_of_a_peer_gives_a_result_of_its_own(shared_data, tmp_path, command, count):
    for library in ("poselib", "pymagsac", "pygcransac"):
        if not find_spec(library):
            pytest.skip(f"{library} is not installed")
    scene = tmp_path / "drive/scene.npz"
    scene.parent.mkdir()
    scene.symlink_to(shared_data / "pairs/train/drive/kitti_02.npz")
    rows = rows_of(command[0], scene, "--pairs-per-scene=2", *command[1:])
    ours, *gains = (row["drive"]["value"] for row in rows)
    assert len({0, *gains}) == count and ours > 30 and abs(np.median(gains)) < 30


def test_measuring_on_training_data_or_without_ground_truth_is_refused(scene, capsys):
    out = f"--out={scene.parent / 'out'}"
    assert main(["experiment", "losses", str(scene), "--train", str(scene.parent), out]) == 2
    assert "both to train and to measure" in capsys.readouterr().err
    assert main(["experiment", "samplers", str(write_set(scene, posed=False)), out]) == 2
    assert "no pair with ground truth" in capsys.readouterr().err


def test_results_replace_earlier_results_but_no_other_file(scene, capsys):
    notes = scene.parent / "snn-filter.md"
    notes.write_text("mine")
    assert main(["experiment", "snn-filter", str(scene), "--out", str(scene.parent)]) == 2
    assert notes.read_text() == "mine"
    ResultFiles(scene.parent / "out", "snn-filter", "experiment").write({}, "earlier")
    assert rows_of("snn-filter", scene)
