import numpy as np

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.features.scale_orientation import ScaleOrientation
from ars_magsac_ros.files.images import write_image
from ars_magsac_ros.training import scale_orientation as training
from ars_magsac_ros.training.scale_orientation_data import (
    draw_clutter,
    draw_pairs,
    prediction_errors,
)


def train(folder, name, steps):
    if not (folder / "images").exists():
        for seed in range(3):
            image = draw_clutter(np.random.default_rng(seed))
            write_image(folder / "images" / f"{seed}.png", image)
    config = folder / "config.yaml"
    config.write_text(
        f"network: scale_orientation\nsteps: {steps}\nsynthetic_images: 1\n"
        "images_per_step: 1\npoints_per_image: 48\n"
    )
    paths = [str(folder / "images"), "--out", str(folder / name), "--config", str(config)]
    return main(["train", *paths, "--device", "cpu"])


def test_a_short_training_beats_its_first_step(tmp_path):
    rng, errors = np.random.default_rng(9), []
    pairs = draw_pairs([draw_clutter(rng) for _ in range(4)] * 4, 32, 1, rng)
    for steps in (1, 40):
        assert train(tmp_path, "model", steps) == 0
        model = ScaleOrientation.load(tmp_path / "model")
        views = model.of_patches(pairs.first), model.of_patches(pairs.second)
        errors.append(np.median(prediction_errors(*views, pairs.octaves, pairs.angle), axis=1))
    assert (errors[1] < [0.7, 0.9] * errors[0]).all()


def test_an_interrupted_training_resumes_to_the_same_file(tmp_path, monkeypatch):
    assert train(tmp_path, "whole", 5) == 0
    loss, calls = training._loss, []

    def interrupted_once(*arguments):
        calls.append(None)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return loss(*arguments)

    monkeypatch.setattr(training, "_loss", interrupted_once)
    assert train(tmp_path, "resumed", 5) == 130
    assert train(tmp_path, "resumed", 5) == 0
    assert len(calls) == 4 + 2
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()
