"""Seeded two-view scenes with known motion."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import ars_magsac_ros as ars
from ars_magsac_ros.geometry.epipolar import pose_error_deg


def pinhole(focal=700.0, width=1280, height=720, **distortion):
    K = [[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]]
    return ars.Camera(K, width, height, **distortion)


CAMERA = pinhole()
SIZE = (CAMERA.width, CAMERA.height)
FISHEYE = pinhole(300, 1000, 1000, distortion_model="equidistant", distortion=[0.02, -0.005, 0, 0])


@dataclass
class Scene:
    matches: ars.Matches
    camera1: ars.Camera
    camera2: ars.Camera
    R: np.ndarray
    t: np.ndarray
    is_inlier: np.ndarray
    exact1: np.ndarray
    exact2: np.ndarray

    def pose(self, **options):
        return ars.estimate_relative_pose(self.matches, self.camera1, self.camera2, **options)

    def fundamental(self, **options):
        sizes = [(camera.width, camera.height) for camera in (self.camera1, self.camera2)]
        return ars.estimate_fundamental(self.matches, *sizes, **options)

    def error(self, pose):
        return pose_error_deg(pose.R, pose.t, self.R, self.t)


def turn(vector_deg):
    return Rotation.from_rotvec(vector_deg, degrees=True).as_matrix()


def project(camera, points):
    """The forward models, written apart from the package's inverse ones."""
    c = np.r_[camera.distortion, np.zeros(8)]
    if camera.distortion_model == "equidistant":
        radius = np.linalg.norm(points[:, :2], axis=1)
        angle = np.arctan2(radius, points[:, 2])
        bent = angle * np.polyval([*c[3::-1], 1], angle**2)
        plane = points[:, :2] * (bent / radius)[:, None]
    else:
        x, y = (points[:, :2] / np.where(points[:, 2:] > 0, points[:, 2:], np.nan)).T
        s = x * x + y * y
        gain = np.polyval([c[4], c[1], c[0], 1], s) / np.polyval([c[7], c[6], c[5], 1], s)
        gain[s > 4] = np.nan
        plane = np.c_[
            x * gain + 2 * c[2] * x * y + c[3] * (s + 2 * x * x),
            y * gain + 2 * c[3] * x * y + c[2] * (s + 2 * y * y),
        ]
    return plane @ camera.K[:2, :2].T + camera.K[:2, 2]


def random_pixels(rng, camera, count):
    return rng.uniform(0, 1, (count, 2)) * (camera.width, camera.height)


def make_scene(
    seed,
    count=500,
    *,
    R=None,
    t=None,
    turn_deg=5.0,
    depths=(4, 20),
    on_plane=0.0,
    still=0.0,
    noise=0.5,
    outliers=0.3,
    camera1=CAMERA,
    camera2=None,
    snn=False,
):
    """`outliers` and `still` (a bonnet) are shares of all matches, `on_plane` of the rest."""
    rng = np.random.default_rng(seed)
    camera2 = camera2 or camera1
    R = turn(rng.normal(0, turn_deg / 2, 3)) if R is None else R
    if t is None:
        t = rng.normal(size=3)
        t /= np.linalg.norm(t)
    wrong_count, still_count = round(outliers * count), round(still * count)
    true_count = count - wrong_count - still_count

    pixels1 = random_pixels(rng, camera1, 12 * count)
    rays = camera1.rays(pixels1)
    distances = rng.uniform(*depths, len(rays))
    normal = turn(rng.normal(0, 12, 3))[2]
    flat = rng.uniform(size=len(rays)) < on_plane
    distances[flat] = np.sqrt(np.prod(depths)) / (rays[flat] @ normal)
    pixels2 = project(camera2, rays * distances[:, None] @ R.T + t)
    seen = ((pixels2 > 0) & (pixels2 < (camera2.width, camera2.height))).all(1) & (distances > 0)
    exact1, exact2 = pixels1[seen][:true_count], pixels2[seen][:true_count]
    assert len(exact1) == true_count, "the views hardly overlap"

    bonnet = random_pixels(rng, camera1, still_count) * (1, 0.25) + (0, 0.75 * camera1.height)
    points1 = np.r_[exact1, bonnet, random_pixels(rng, camera1, wrong_count)]
    points2 = np.r_[exact2, bonnet, random_pixels(rng, camera2, wrong_count)]
    order = rng.permutation(count)
    is_inlier = order < true_count
    ratios = np.where(order < count - wrong_count, 0.6, 0.8) + rng.uniform(-0.25, 0.15, count)
    matches = ars.Matches(
        points1[order] + rng.normal(0, noise, (count, 2)),
        points2[order] + rng.normal(0, noise, (count, 2)),
        snn_ratio=ratios if snn else None,
    )
    return Scene(matches, camera1, camera2, R, np.asarray(t, float), is_inlier, exact1, exact2)
