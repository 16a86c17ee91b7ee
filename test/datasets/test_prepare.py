"""`ars-magsac prepare`: whatever goes in, the matches that come out fit the stored truth."""

import os
import pickle
from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros import Camera, Matches
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import Frame, open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.datasets.prepare import colmap
from ars_magsac_ros.features import Features
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose, sampson_distance
from ars_magsac_ros.geometry.poses import invert, make_pose, quaternion

ORB = ["--detector", "orb", "--max-features", "500"]
K = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
RNG = np.random.default_rng(0)
POINTS = RNG.uniform([-2, -2, 5], [2, 2, 9], (60, 3))
POSES = [  # camera from world
    make_pose(Rotation.from_rotvec([0.02 * i, -0.05 * i, 0.1]).as_matrix(), [0.4 * i, 0.1, 0])
    for i in range(3)
]


def prepare(data, out, *flags):
    assert main(["prepare", str(data), "--out", str(out), *map(str, flags)]) == 0
    return load_pair_set(out) if out.is_file() else None


def refusal(capsys, data, out, *flags):
    assert main(["prepare", str(data), "--out", str(out), *map(str, flags)]) == 2
    assert not out.exists()
    return capsys.readouterr().err


def median_error(pair):
    F = fundamental_from_pose(pair.R, pair.t, pair.camera1.K, pair.camera2.K)
    return np.median(sampson_distance(F, pair.matches.points1, pair.matches.points2))


def project(pose, model="plumb_bob", distortion=(0, 0, 0, 0)):
    points = (POINTS @ pose[:3, :3].T + pose[:3, 3])[:, None]
    library = cv2.fisheye if model == "equidistant" else cv2
    zero = np.zeros(3)
    return library.projectPoints(points, zero, zero, K, np.array(distortion, float))[0][:, 0]


def test_a_posed_sequence_gives_pairs_at_each_gap(tmp_path):
    pair_set = prepare("demo", tmp_path / "set.npz", "--max-frames", 4, "--gaps", "1,3", *ORB)
    assert [pair.name1[-1] + pair.name2[-1] for pair in pair_set] == ["01", "12", "23", "03"]
    for pair in pair_set:
        assert median_error(pair) < 1
        assert abs(np.median(pair.matches.angle2 - pair.matches.angle1)) < 0.1
        assert 3 < pair.matches.angle1.max() <= 2 * np.pi + 1e-6
    assert np.load(tmp_path / "set.npz")["version"] == 1
    assert len(prepare("demo", tmp_path / "set.npz", "--max-pairs", 2, *ORB)) == 2


def test_an_archive_that_is_no_pair_set_is_not_replaced(tmp_path, capsys):
    np.savez(tmp_path / "mine.npz", results=[1])
    assert main(["prepare", "demo", "--out", str(tmp_path / "mine.npz"), *ORB]) == 2
    assert "is not a pair set" in capsys.readouterr().err
    assert np.load(tmp_path / "mine.npz")["results"] == 1


def test_a_users_bag_needs_neither_truth_nor_calibration_but_must_move(tmp_path, capsys):
    moving = [Frame(one.stamp_ns, "", one.image) for one in open_sequence("demo", max_frames=2)]
    write_bag(tmp_path / "bag", [*moving, replace(moving[1], stamp_ns=10**9)])
    (pair,) = prepare(tmp_path / "bag", tmp_path / "set.npz", *ORB)
    assert not pair.has_ground_truth and not pair.calibrated and len(pair.matches) > 100
    error = refusal(capsys, tmp_path / "bag", tmp_path / "none.npz", "--start", 1, *ORB)
    assert "check that the camera moves" in error


@pytest.mark.parametrize(
    "lens", [("plumb_bob", (-0.3, 0.1, 0.001, 0.002)), ("equidistant", (0.05, 0.01, 0, 0))]
)
def test_recorded_features_are_undistorted_and_need_no_scale_or_angle(tmp_path, lens):
    descriptors = RNG.random((len(POINTS), 16))
    frames = [
        Frame(
            index,
            "",
            features=Features(project(pose, *lens), descriptors=descriptors),
            camera=Camera(K, 640, 480, *lens),
            world_from_camera=invert(pose),
        )
        for index, pose in enumerate(POSES)
    ]
    write_bag(tmp_path / "bag", frames)
    pair_set = prepare(tmp_path / "bag", tmp_path / "set.npz")
    assert len(pair_set) == 2 and pair_set[0].matches.scale1 is None
    np.testing.assert_allclose(pair_set[1].matches.points2, project(POSES[2]), atol=1e-2)


def test_recorded_matches_keep_their_scores_and_a_wrong_truth_is_noticed(tmp_path, capsys):
    frame = Frame(
        1,
        "",
        matches=Matches(project(POSES[0]), project(POSES[2]), score=np.arange(60)),
        reference_stamp_ns=0,
        camera=Camera(K, 640, 480),
        world_from_camera=invert(POSES[2]),
        world_from_reference=invert(POSES[0]),
    )
    write_bag(tmp_path / "bag", [frame])
    (pair,) = prepare(tmp_path / "bag", tmp_path / "set.npz")
    assert median_error(pair) < 1e-3
    assert pair.matches.snn_ratio is None and pair.matches.score[-1] == 59
    turned = ["--camera-pose", "0 0 0 0 0 0.7071 0.7071"]
    assert "--camera-pose" in refusal(capsys, tmp_path / "bag", tmp_path / "none.npz", *turned)


def test_euroc_pairs_fit_the_truth_of_the_camera_and_not_of_the_body(shared_data, tmp_path):
    flags = ["--gaps", 6, "--max-frames", 8, *ORB]
    pair_set = prepare(shared_data / "euroc_flying", tmp_path / "set.npz", *flags)
    assert len(pair_set) == 2 and all(median_error(pair) < 1.5 for pair in pair_set)


def test_several_kitti_sequences_give_a_set_each(shared_data, tmp_path):
    prepare(shared_data / "kitti", tmp_path, "--sequence", "00,07", "--max-frames", 2, *ORB)
    assert [len(load_pair_set(tmp_path / name)) for name in ("00.npz", "07.npz")] == [1, 1]


@pytest.fixture
def colmap_project(tmp_path):
    """Three photos, stored at half the model's size. The last shares no points with the others."""
    model = tmp_path / "sparse/0"
    model.mkdir(parents=True)
    (tmp_path / "images").mkdir()
    (model / "cameras.txt").write_text("# id, model, size\n3 SIMPLE_PINHOLE 1280 720 840 640 360\n")
    lines = []
    for index, frame in enumerate(open_sequence("demo", start=44, step=2, max_frames=3)):
        cv2.imwrite(str(tmp_path / f"images/photo{index}.png"), frame.image)
        pose = invert(frame.world_from_camera)
        numbers = " ".join(map(str, [*np.roll(quaternion(pose), 1), *pose[:3, 3]]))
        seen = " ".join(f"1.5 2.5 {point}" for point in range(40) if index < 2)
        lines += [f"{index + 1} {numbers} 3 photo{index}.png", seen]
    (model / "images.txt").write_text("\n".join(lines) + "\n")
    tracks = [f"{point} 0 0 1 0 0 0 0.5 1 {point} 2 {point}\n" for point in range(40)]
    (model / "points3D.txt").write_text("".join(tracks))
    return tmp_path


@pytest.mark.parametrize("binary", [False, True])
def test_a_colmap_model_gives_its_overlapping_pairs(colmap_project, tmp_path, capsys, binary):
    model = colmap_project / "sparse/0"
    if binary:
        pytest.importorskip("pycolmap").Reconstruction(model).write_binary(model)
    (pair,) = prepare(colmap_project, tmp_path / "set.npz", *ORB)
    assert (pair.name1, pair.name2) == ("photo0.png", "photo1.png") and median_error(pair) < 1
    assert pair.camera1 == next(iter(open_sequence("demo"))).camera
    (small,) = prepare(model, tmp_path / "set.npz", "--max-image-size", 480, *ORB)
    assert small.camera1.width == 480 and median_error(small) < 1
    images = model / ("images.bin" if binary else "images.txt")
    images.write_bytes(images.read_bytes()[:-60])
    assert "truncated" in refusal(capsys, model, tmp_path / "none.npz", *ORB)


@pytest.mark.parametrize("name", colmap._MODELS.values())
def test_each_colmap_lens_gives_the_rays_that_colmap_gives(colmap_project, name):
    model = colmap_project / "sparse/0"
    pycolmap = pytest.importorskip("pycolmap")
    theirs = pycolmap.Camera(model=name, width=1280, height=720)
    parameters = 0.01 / np.arange(1, len(theirs.params_info.split(",")) + 1)
    parameters[theirs.focal_length_idxs()] = [840, 850][: len(theirs.focal_length_idxs())]
    parameters[theirs.principal_point_idxs()] = 630, 370
    theirs.params = parameters
    (model / "cameras.txt").write_text(f"3 {name} 1280 720 {' '.join(map(str, parameters))}\n")
    from_text = colmap.read_model(model)[0].camera
    pycolmap.Reconstruction(model).write_binary(model)
    assert colmap.read_model(model)[0].camera == from_text
    pixels = np.array([[100.0, 50], [900, 700]])
    rays = from_text.rays(pixels)
    np.testing.assert_allclose(
        rays[:, :2] / rays[:, 2:], theirs.cam_from_img(pixels + 0.5), atol=1e-6
    )


def save_npy_pair(path, *extra):
    motion = POSES[1] @ invert(POSES[0])
    points = [project(pose)[None].astype(np.float32) for pose in POSES[:2]]
    entries = [*points, np.full((1, 60, 1), 0.5), (480, 640, 3), (480, np.int64(640)), K, K]
    entries += [motion[:3, :3], motion[:3, 3:], *extra]
    path.parent.mkdir(parents=True, exist_ok=True)
    array = np.empty(len(entries), object)
    for index, entry in enumerate(entries):
        array[index] = entry
    np.save(path, array)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), ()])
def test_the_authors_pairs_are_imported_on_request_only(tmp_path, capsys, order):
    degrees = np.linspace(0, 359, 60).reshape(1, 60, 1)
    extra = [np.full((1, 60, 1), 3.0), np.full((1, 60, 1), 4.0), degrees, degrees[:, ::-1]]
    save_npy_pair(tmp_path / "data/plaza/train_rs/pair_0_1.npy", *(extra[i] for i in order))
    assert "--allow-pickle" in refusal(capsys, tmp_path / "data", tmp_path / "none.npz")
    prepare(tmp_path / "data", tmp_path / "sets", "--allow-pickle")
    (pair,) = load_pair_set(tmp_path / "sets/train_rs/plaza.npz")
    assert median_error(pair) < 1e-3 and pair.camera1 == Camera(K, 640, 480)
    if order:
        assert (pair.matches.scale2 == 4).all()
        np.testing.assert_allclose(np.degrees(pair.matches.angle1), degrees.ravel(), atol=1e-3)


@pytest.mark.parametrize("protocol", [0, 2, 4])
def test_pairs_are_imported_whichever_protocol_pickled_them(tmp_path, protocol):
    path = tmp_path / "scene/pair.npy"
    save_npy_pair(path, *[np.zeros(0)] * 4)
    entries = np.load(path, allow_pickle=True)
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, np.lib.format.header_data_from_array_1_0(entries)
        )
        pickle.dump(entries, file, protocol)
    prepare(path.parent, tmp_path / "set.npz", "--allow-pickle")
    assert median_error(load_pair_set(tmp_path / "set.npz")[0]) < 1e-3


def test_a_pickle_runs_no_code_even_when_allowed(tmp_path, capsys):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    save_npy_pair(tmp_path / "scene/pair.npy", MakesAFolder())
    error = refusal(capsys, tmp_path / "scene", tmp_path / "none.npz", "--allow-pickle")
    assert "only arrays are loaded" in error and not (tmp_path / "made").exists()


@pytest.mark.parametrize("size", [0, 20, 900])
def test_a_cut_npy_pair_is_named_as_truncated(tmp_path, capsys, size):
    path = tmp_path / "scene/pair.npy"
    save_npy_pair(path)
    path.write_bytes(path.read_bytes()[:size])
    assert "truncated" in refusal(capsys, path.parent, tmp_path / "none.npz", "--allow-pickle")


def save_tutorial_scene(scene, posed):
    h5py = pytest.importorskip("h5py")
    keys = {f"im{i}-im{j}": (i, j) for i, j in [(1, 0), (2, 0), (2, 1)]}
    files = {
        "matches": {key: np.hstack([project(POSES[i]) for i in two]) for key, two in keys.items()},
        "match_conf": dict.fromkeys(keys, np.full(60, 0.75)),
        "K1_K2": dict.fromkeys(keys, np.array([[K, K]])),
    }
    if posed:
        files["R"] = {f"im{i}": pose[:3, :3] for i, pose in enumerate(POSES)}
        files["T"] = {f"im{i}": pose[:3, 3:] for i, pose in enumerate(POSES)}
    scene.mkdir(parents=True)
    for name, entries in files.items():
        with h5py.File(scene / f"{name}.h5", "w") as file:
            file.update(entries)


def test_the_tutorials_scenes_are_imported_each_to_its_own_set(tmp_path, capsys):
    data = tmp_path / "data"
    save_tutorial_scene(data / "val/square", posed=True)
    save_tutorial_scene(data / "test/gate", posed=False)
    assert "--out must be a folder" in refusal(capsys, data, tmp_path / "none.npz")
    prepare(data, tmp_path / "sets", "--max-pairs", 2)
    square = load_pair_set(tmp_path / "sets/val/square.npz")
    assert len(square) == 2 and all(median_error(pair) < 1e-3 for pair in square)
    assert square[0].camera1 == Camera(K, 640, 480) and square[0].matches.snn_ratio[0] == 0.75
    assert not load_pair_set(tmp_path / "sets/test/gate.npz").has_ground_truth
    cut = data / "val/square/K1_K2.h5"
    cut.write_bytes(cut.read_bytes()[:1000])
    assert "K1_K2.h5 is truncated" in refusal(capsys, cut.parent, tmp_path / "none.npz")
