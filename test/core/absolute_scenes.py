"""Simulated 2D-3D correspondences with their true poses."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

import ars_magsac_ros as ars

K = np.array([[800.0, 0, 640], [0, 790, 360], [0, 0, 1]])
PINHOLE = ars.Camera(K, 1280, 720)
LENSES = {
    "plumb_bob": [-0.25, 0.07, 1e-3, -5e-4, 0],
    "rational_polynomial": [0.4, -0.05, 1e-3, 0, 0.01, 0.7, 0.02, 0.01],
    "equidistant": [-0.03, 0.01, -0.002, 0],
}


def project(camera, points):
    lens = cv2.fisheye if camera.distortion_model == "equidistant" else cv2
    distortion = camera.distortion if camera.distortion.any() else np.zeros(4)
    zero = np.zeros(3)
    return lens.projectPoints(points[None].copy(), zero, zero, camera.K, distortion)[0].reshape(
        -1, 2
    )


def cloud(rng, count):
    return np.c_[rng.uniform(-1, 1, (count, 2)) * (0.7, 0.4), np.ones(count)] * rng.uniform(
        4, 12, (count, 1)
    )


def marker(rng, side, distance, tilt_deg, across=2):
    grid = np.stack(np.meshgrid(*[np.linspace(-side / 2, side / 2, across)] * 2, [0]), -1)
    angles = (rng.uniform(0, 360), tilt_deg, rng.uniform(0, 360))
    return Rotation.from_euler("zxz", angles, degrees=True).apply(grid.reshape(-1, 3)) + np.array(
        [0, 0, distance]
    )


@dataclass
class Scene:
    pixels: np.ndarray
    points: np.ndarray
    camera: ars.Camera
    R: np.ndarray
    t: np.ndarray
    is_true: np.ndarray

    def estimate(self, **options):
        given = ars.Correspondences(self.pixels, self.points)
        return ars.estimate_absolute_pose(given, self.camera, **options)

    def motion(self, found):
        """The (w, d) of the covariance."""
        turn = self.R @ found.R.T
        return np.r_[Rotation.from_matrix(turn).as_rotvec(), self.t - turn @ found.t]

    def error_deg(self, found):
        distance = np.nanmedian(np.linalg.norm(self.points @ self.R.T + self.t, axis=1))
        turn, shift = np.linalg.norm(self.motion(found).reshape(2, 3), axis=1)
        return np.degrees(max(turn, shift / distance))

    def with_surfaces(self, rng, exact):
        """With a reference view and normals, and exact affine maps or scales and angles."""
        seen = self.points @ self.R.T + self.t
        turn, shift = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix(), rng.normal(0, 0.5, 3)
        normals = seen / np.linalg.norm(seen, axis=1)[:, None] + rng.normal(0, 0.3, seen.shape)
        across = np.cross(normals, (0, 1, 0))
        steps = [np.zeros(3), 1e-6 * across, 1e-6 * np.cross(normals, across)]
        first = [project(self.camera, (seen + step) @ turn.T + shift) for step in steps]
        second = [project(self.camera, seen + step) for step in steps]
        slopes = [np.stack([p[1] - p[0], p[2] - p[0]], -1) for p in (first, second)]
        A = slopes[1] @ np.linalg.inv(slopes[0])
        view, own = {"R": turn @ self.R, "t": turn @ self.t + shift}, {"affine": A}
        if not exact:
            view |= {"scale": np.full(len(A), 4.0), "angle": np.zeros(len(A))}
            own = {
                "scale": 4 * np.sqrt(np.abs(np.linalg.det(A))) * rng.lognormal(0, 0.05, len(A)),
                "angle": np.arctan2(A[:, 1, 0], A[:, 0, 0]) + rng.normal(0, 0.05, len(A)),
            }
        reference = ars.ReferenceView(first[0], self.camera, **view)
        return ars.Correspondences(
            self.pixels, self.points, reference=reference, normals=normals @ self.R, **own
        )


def observe(rng, seen, noise=0.5, outliers=0.0, camera=PINHOLE, origin=0.0):
    """`seen` holds the points in the camera's frame."""
    R = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    centre = rng.normal(0, 3, 3) + origin
    pixels = project(camera, seen) + rng.normal(0, noise, (len(seen), 2))
    is_true = rng.permutation(len(seen)) >= outliers * len(seen)
    pixels[~is_true] = project(camera, cloud(rng, len(seen)))[~is_true]
    return Scene(pixels, seen @ R + centre, camera, R, -R @ centre, is_true)
