"""Small simulated pair sets and configs, for the tests of training and experiments."""

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from ars_magsac_ros.cli.main import main

K = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
SIZE = (640, 480)


def write_set(path, seed=0, pairs=6, count=120, outliers=0.5, posed=True, moving=True, frames=True):
    """Views of one cloud. Outliers tend to have the higher SNN ratios and random frames."""
    rng = np.random.default_rng(seed)
    cloud = rng.uniform([-2, -1.5, 5], [2, 1.5, 9], (count, 3))
    sizes, angles = rng.uniform(20, 60, count), rng.uniform(0, 360, count)
    R = Rotation.from_rotvec(moving * rng.normal(0, 0.03, (pairs + 1, 3))).as_matrix()
    t = moving * rng.normal(0, 0.1, (pairs + 1, 3))
    t[1::2, 0] += moving * 0.8
    keypoints = []
    for rotation, translation in zip(R, t, strict=True):
        seen = (cloud @ rotation.T + translation) @ K.T
        pixels = seen[:, :2] / seen[:, 2:] + rng.normal(0, 0.3, (count, 2))
        keypoints.append(np.column_stack([pixels, sizes / seen[:, 2], angles]))
    wrong = rng.random(pairs * count) < outliers
    own = np.tile(np.arange(count), pairs)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(
        path,
        image_names=[f"{index}.png" for index in range(pairs + 1)],
        image_sizes=np.tile(SIZE, (pairs + 1, 1)),
        K=np.tile(K, (pairs + 1, 1, 1)),
        keypoints=np.concatenate(keypoints)[:, : 4 if frames else 2],
        keypoint_offsets=np.arange(pairs + 2) * count,
        pairs=[(index, index + 1) for index in range(pairs)],
        matches=np.column_stack([own, np.where(wrong, rng.integers(count, size=len(own)), own)]),
        snn=rng.uniform(0.3, 0.8, len(own)) + 0.15 * wrong,
        match_offsets=np.arange(pairs + 1) * count,
        **({"R": R, "t": t} if posed else {}),
    )
    return path


def train_arguments(sets, out, *flags, **settings):
    """The arguments of `ars-magsac`, with `settings` written to a config beside `out`."""
    config = out.with_suffix(".yaml")
    config.write_text(yaml.safe_dump(settings))
    return ["train", str(sets), "--out", str(out), "--config", str(config), *map(str, flags)]


def train(sets, out, *flags, **settings):
    return main(train_arguments(sets, out, "--device", "cpu", *flags, **settings))
