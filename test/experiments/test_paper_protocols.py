"""The paper's presets, cut to one step, on made-up files in the layouts of the downloads."""

import json

import cv2
import h5py
import numpy as np
import pytest
import yaml
from training_sets import SIZE, K, write_set

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import demo_drive
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.files.installation import config_path
from ars_magsac_ros.prior.model_file import read_model


def run_protocol(tmp_path, protocol, preset, *flags):
    config = yaml.safe_load(config_path(f"train_{preset}.yaml").read_text())
    for stage in (config["stage_one"], config["stage_two"]):
        if stage.pop("epochs", None):
            stage.update(steps=1, batch_size=2, max_matches=100)
    (tmp_path / "short.yaml").write_text(yaml.safe_dump(config))
    arguments = ["experiment", "paper", protocol, str(tmp_path / "download"), *flags]
    assert main([*arguments, f"--config={tmp_path / 'short.yaml'}", f"--out={tmp_path}"]) == 0
    results = json.loads((tmp_path / f"{protocol}.json").read_text())
    assert len(results["rows"]) == 3
    assert results["rows"][2]["Binned AUC@10"]["value"] > 80
    return results["budget"], read_model(tmp_path / protocol / "model.safetensors")


def simulated_pairs(tmp_path, seed):
    return load_pair_set(write_set(tmp_path / "scratch.npz", seed, pairs=3, outliers=0.3))


def write_tutorial_scene(folder, pairs, posed=True):
    folder.mkdir(parents=True)
    files = {name: {} for name in ("matches", "match_conf", "K1_K2", "R", "T")}
    for index, pair in enumerate(pairs):
        key = f"a{index}-b{index}"
        files["matches"][key] = np.hstack([pair.matches.points1, pair.matches.points2])
        files["match_conf"][key] = pair.matches.snn_ratio
        files["K1_K2"][key] = np.array([[K, K]])
        files["R"] |= {f"a{index}": np.eye(3), f"b{index}": pair.R}
        files["T"] |= {f"a{index}": np.zeros(3), f"b{index}": pair.t}
    for name in list(files)[: 5 if posed else 3]:
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.update(files[name])


def write_authors_scene(folder, pairs):
    folder.mkdir(parents=True)
    for index, pair in enumerate(pairs):
        m, shape = pair.matches, np.array(SIZE[::-1])
        entries = [m.points1[None], m.points2[None], m.snn_ratio[None, :, None], shape, shape, K, K]
        entries += [pair.R, pair.t, m.scale1, m.scale2, np.degrees(m.angle1), np.degrees(m.angle2)]
        stored = np.empty(len(entries), object)
        stored[:] = entries
        np.save(folder / f"pair_{index}.npy", stored)


def test_phototourism_from_the_tutorials_files(tmp_path):
    for seed, scene in enumerate(["val/st_peters_square", "val/sacre_coeur", "train/taj_mahal"]):
        write_tutorial_scene(tmp_path / "download" / scene, simulated_pairs(tmp_path, seed))
    write_tutorial_scene(tmp_path / "download/test/hidden", simulated_pairs(tmp_path, 9), False)
    budget, model = run_protocol(tmp_path, "phototourism", "paper_e")
    assert "6 pairs of 2 scenes, essential" in budget and "affine losses were left out" in budget
    assert (model.architecture, model.encoding) == ("paper", "paper_e")
    assert (model.is_calibrated, model.max_snn_ratio) == (False, 0.8)
    assert model.notes["trained_on"] == "3 pairs of st_peters_square"


def test_phototourism_from_the_authors_files(tmp_path):
    root = tmp_path / "download/traindata"
    write_authors_scene(root / "st_peters_square/train_data_rs", simulated_pairs(tmp_path, 0))
    write_authors_scene(root / "st_peters_square/train_data", [simulated_pairs(tmp_path, 1)[0]])
    write_authors_scene(root / "sacre_coeur/test_data_rs", simulated_pairs(tmp_path, 2))
    budget, model = run_protocol(tmp_path, "phototourism", "paper_e", "--allow-pickle")
    assert "3 pairs of 1 scenes" in budget and "left out" not in budget
    assert model.notes["trained_on"] == "3 pairs of st_peters_square"


def test_kitti_trains_on_the_first_six_sequences_and_measures_the_other_five(tmp_path):
    root = tmp_path / "download/dataset"
    poses = [demo_drive.DRIVE.pose(0.1 * index) for index in range(12)]
    images = [demo_drive.render(pose) for pose in poses]
    projection = np.column_stack([demo_drive.CAMERA.K, np.zeros(3)])
    (root / "poses").mkdir(parents=True)
    for number in range(11):
        sequence = root / f"sequences/{number:02}"
        (sequence / "image_0").mkdir(parents=True)
        (sequence / "calib.txt").write_text(f"P0: {' '.join(map(str, projection.flat))}\n")
        for frame in range(2):
            cv2.imwrite(str(sequence / f"image_0/{frame:06}.png"), images[number + frame])
        np.savetxt(root / f"poses/{number:02}.txt", [p[:3].ravel() for p in poses[number:][:2]])
    budget, model = run_protocol(tmp_path, "kitti", "paper_f")
    assert "5 pairs of 5 scenes, fundamental" in budget
    assert model.encoding == "paper_f"
    used = model.notes["trained_on"] + model.notes["validated_on"]
    assert [f"{number:02}" in used for number in range(11)] == [True] * 6 + [False] * 5


@pytest.mark.parametrize(
    ("protocol", "message"), [("phototourism", "st_peters"), ("kitti", "empty")]
)
def test_a_folder_without_the_download_is_refused(tmp_path, capsys, protocol, message):
    (tmp_path / "empty").mkdir()
    assert (
        main(["experiment", "paper", protocol, str(tmp_path / "empty"), f"--out={tmp_path}"]) == 2
    )
    assert message in capsys.readouterr().err
