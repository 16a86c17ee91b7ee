import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

from ars_magsac_ros.files.installation import config_path
from ars_magsac_ros.training.config import Config, StageOne
from ars_magsac_ros.training.config_file import read_config


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "config.yaml"
    path.write_bytes(text.encode(encoding))
    return read_config(path, Config())


def test_an_empty_file_and_the_compact_preset_are_the_defaults(tmp_path):
    assert read(tmp_path, "") == Config()
    preset = read_config(config_path("train_compact.yaml"), Config())
    assert (preset.stage_one, preset.augmentation) == (Config().stage_one, Config().augmentation)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_sets_only_what_it_names(tmp_path, encoding):
    text = "version: 1\r\naugmentation: false\r\nstage_one:\r\n\tlearning_rate: 1e-5\r\n"
    wanted = Config(augmentation=None, stage_one=StageOne(learning_rate=1e-5))
    assert read(tmp_path, text, encoding) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "seed: 1\nstage_one:\n  lerning_rate: 1",
            "line 3: stage_one.lerning_rate .* learning_rate",
        ),
        ("version: 2\nnovelty: 1", "line 1: .* version 1, not 2"),
        ("network: resnet", "network must be one of compact, paper"),
        ("stage_one: {steps: 1.5}", "steps must be a whole number"),
        ("stage_one: {steps: true}", "steps must be a whole number"),
        ("stage_one: {learning_rate: .nan}", "learning_rate must be a number"),
        ("stage_one: {steps: 5, epochs: 5}", "both steps and epochs"),
        ("stage_one: 5", "stage_one must hold entries"),
        ("stage_two: {draws: 1}", "draws must be at least 2"),
        ("stage_two: {steps: 5}", "needs a loss"),
        ("stage_two: {losses: {pose: -1}}", "losses.pose must be at least 0"),
        ("stage_two: {estimator: {threshold: -1}}", "estimator is not valid: threshold"),
        ("augmentation: {swap: 2}", "swap must be at most 1"),
        ("validation: {scenes: castle}", "must be a list"),
        ("validation: {scenes: [07]}", "put it in quotes"),
        ("model: fundamental\nencoding: paper_e", "needs cameras"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"config\.yaml.*{message}"):
        read(tmp_path, text)


def test_the_paper_presets_hold_the_papers_settings():
    essential, fundamental = (
        read_config(config_path(f"train_paper_{m}.yaml"), Config()) for m in "ef"
    )
    assert (essential.stage_one.loss, essential.stage_one.epochs) == ("kl", 1000)
    assert fundamental.stage_one.step_count(14130) == 0
    for config in (essential, fundamental):
        stage = config.stage_two
        assert (stage.step_count(4950), stage.learning_rate) == (1547, 1e-5)
        assert (stage.estimator.threshold, config.max_snn_ratio) == (0.75, 0.8)


def test_the_manual_names_every_setting():
    def names(section):
        for field in fields(section):
            yield field.name
            inner = getattr(section, field.name)
            if is_dataclass(inner) and field.name != "augmentation":  # the manual links to those
                yield from names(inner)

    manual = (Path(__file__).parents[2] / "docs" / "training_settings.md").read_text(
        encoding="utf-8"
    )
    assert set(names(Config())) <= set(re.findall(r"[`.](\w+)(?=[`.])", manual))


def test_the_cosine_schedule_warms_up_and_dies_away():
    rates = [StageOne(learning_rate=2.0).learning_rate_at(step, 1000) for step in range(1000)]
    assert rates[0] < 0.1 and 1.99 < max(rates) <= 2 and 0 < rates[-1] < 1e-4
    assert StageOne(learning_rate=2.0, schedule="constant").learning_rate_at(999, 1000) == 2
