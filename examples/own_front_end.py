"""Odometry from a front end of your own: here, a KLT tracker.

python examples/own_front_end.py IMAGE_FOLDER CALIBRATION_FILE CAMERA_HEIGHT
"""

import sys
from pathlib import Path

import cv2
import numpy as np

import ars_magsac_ros as ars
from ars_magsac_ros.odometry import Odometry, Tracks

PERIOD_NS = 100_000_000
MAX_TRACKS = 1500
SPACING = 8  # pixels between new corners
MAX_MISS = 0.15  # pixels, after tracking there and back; a point that slides would bend the map


def search(image1, image2, points):
    """A wide window finds a point. A narrow one then places it, as the view warps that less."""
    near, _, _ = cv2.calcOpticalFlowPyrLK(image1, image2, points, None, maxLevel=4)
    fine = {"winSize": (9, 9), "maxLevel": 0, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}
    found, status, _ = cv2.calcOpticalFlowPyrLK(image1, image2, points, near, **fine)
    return found, status.ravel() == 1


def flow(image1, image2, points):
    """Where the points have gone, and whether tracking back brings each of them home."""
    ahead, is_found = search(image1, image2, points)
    back, _ = search(image2, image1, ahead)
    is_inside = ((ahead >= 0) & (ahead <= np.subtract(image2.shape[::-1], 1))).all(axis=1)
    return ahead, is_found & is_inside & (np.linalg.norm(back - points, axis=1) < MAX_MISS)


class KltTracker:
    """Follows corners from image to image, and starts new ones where there are none."""

    def __init__(self):
        self.image, self.next_id = None, 0
        self.ids, self.points = np.empty(0, np.int64), np.empty((0, 2), np.float32)

    def track(self, image):
        if len(self.ids) and image.shape == self.image.shape:
            points, kept = flow(self.image, image, self.points)
            self.ids, self.points = self.ids[kept], points[kept]
        else:
            self.ids, self.points = self.ids[:0], self.points[:0]
        self.image = image
        self._add_corners()
        return Tracks(self.ids, self.points)

    def _add_corners(self):
        free = np.full_like(self.image, 255)
        for x, y in self.points.round().astype(int).tolist():
            cv2.circle(free, (x, y), SPACING, 0, -1)
        wanted = MAX_TRACKS - len(self.ids)
        corners = cv2.goodFeaturesToTrack(self.image, wanted, 0.002, SPACING, mask=free)
        if wanted and corners is not None:  # OpenCV takes 0 for no limit
            self.ids = np.append(self.ids, self.next_id + np.arange(len(corners)))
            self.points = np.vstack([self.points, corners.reshape(-1, 2)])
            self.next_id += len(corners)


def main(folder, calibration, height):
    camera, tracker = ars.Camera.from_file(calibration), KltTracker()
    odometry = Odometry("camera_height", camera_height=float(height))
    for index, path in enumerate(sorted(Path(folder).glob("*.png"))):
        tracks = tracker.track(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE))
        state = odometry.track(index * PERIOD_NS, tracks, camera)
        print(path.name, state.tracking.name, *state.pose[:3, 3].round(3))


if __name__ == "__main__":
    main(*sys.argv[1:])
