import json

import pytest
from training_sets import write_set

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.experiments import EXPERIMENTS
from ars_magsac_ros.files.result_tables import ResultFiles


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


def test_all_five_networks_train_and_are_measured(scene):
    other = write_set(scene.with_name("other.npz"), seed=1)
    rows = rows_of("networks", scene, "--train", other, "--steps=2", "--pairs-per-scene=2")
    assert {row["Network"] for row in rows} == {"compact", "paper", "graph", "pruning", "dense"}
    assert len({row["Weights"] for row in rows}) == len(rows)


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
