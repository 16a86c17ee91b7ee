"""A camera with an IMU, carried through the simulated room."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation
from screws import exp
from simulated_room import CAMERA, RIGHT_FROM_LEFT, Room

from ars_magsac_ros.odometry import Imu, Odometry, Tracking

FRAME_RATE, IMU_RATE = 10, 200
DOWN = np.array([0.15, 0.98, -0.13]) / np.linalg.norm([0.15, 0.98, -0.13])  # in the room
IMU = Imu(camera_from_imu=exp([0.05, -0.03, 0.08, 1.2, -0.7, 0.4]))
BIASES = np.array([0.02, -0.04, 0.01]), np.array([0.1, -0.06, 0.08])


def poses_of(shifts, turns):
    poses = np.tile(np.eye(4), (len(shifts), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_rotvec(turns).as_matrix(), shifts
    return poses


def waving(t):
    t = t[:, None]
    return poses_of(
        np.sin(t * [1.7, 2.6, 1.1]) * [0.5, 0.15, 0.3],
        np.sin(t * [2.3, 1.7, 1.3]) * [0.15, -0.25, 0.15],
    )


def from_rest(t):
    """Stands for two seconds."""
    return waving(np.logaddexp(0, 8 * (t - 2.5)) / 8)


def gliding(t):
    return poses_of((t[:, None] - 8) * [0.14, 0, 0.05], np.zeros((len(t), 3)))


@dataclass
class Flight:
    poses: np.ndarray
    shots: list
    stamps: np.ndarray
    rates: np.ndarray
    forces: np.ndarray
    imu: Imu = field(default_factory=lambda: IMU)

    def only(self, kept):
        return replace(
            self, stamps=self.stamps[kept], rates=self.rates[kept], forces=self.forces[kept]
        )

    def dark(self, frames):
        black = Room(count=1).dark()
        return replace(self, shots=[black if i in frames else s for i, s in enumerate(self.shots)])

    def states(self, odometry, lead=0.25, late=0):
        """Feeds `lead` seconds ahead, or with None only as far as the odometry asks."""
        rig = {"right_camera": CAMERA, "right_from_left": RIGHT_FROM_LEFT}
        fed = 0
        for index, shot in enumerate(self.shots):
            stamp = index * 10**9 // FRAME_RATE
            while fed < len(self.stamps) and (
                not odometry.has_imu_until(stamp)
                if lead is None
                else self.stamps[fed] < stamp + lead * 1e9
            ):
                odometry.add_imu(int(self.stamps[fed]) + late, self.rates[fed], self.forces[fed])
                fed += 1
            yield odometry.track(
                stamp, shot.features, CAMERA, depth=shot.depth, right_features=shot.right, **rig
            )

    def fly(self, scale="imu", lead=0.25, late=0, **options):
        return list(self.states(Odometry(scale, imu=self.imu, **options), lead, late))


def record(path, seconds, scale="none", seed=0):
    """The noise is that of the default `Imu`."""
    stamps = np.arange(-20, (seconds + 0.3) * IMU_RATE).astype(np.int64) * (10**9 // IMU_RATE)
    h = 1e-3
    before, now, after = (path(1e-9 * stamps + d) @ IMU.camera_from_imu for d in (-h, 0, h))
    rates = Rotation.from_matrix((np.linalg.inv(before) @ after)[:, :3, :3]).as_rotvec() / (2 * h)
    acceleration = (before - 2 * now + after)[:, :3, 3] / h**2
    forces = np.einsum("nji,nj->ni", now[:, :3, :3], acceleration - 9.81 * DOWN)
    noise = np.random.default_rng(seed).normal(0, np.sqrt(IMU_RATE), (2, *rates.shape))
    rates += BIASES[0] + IMU.gyroscope_noise_density * noise[0]
    forces += BIASES[1] + IMU.accelerometer_noise_density * noise[1]
    poses = path(np.arange(seconds * FRAME_RATE) / FRAME_RATE)
    return Flight(poses, Room(seed, 2000).film(poses, scale), stamps, rates, forces)


def camera_poses(states):
    return np.array([state.camera_pose for state in states])


def tilt_errors(states, flight):
    """In degrees."""
    found, true = -camera_poses(states)[:, 2, :3], DOWN @ flight.poses[:, :3, :3]
    return np.degrees(np.linalg.norm(found - true, axis=1))


def steps(poses, frames=1):
    return (np.linalg.inv(poses[:-frames]) @ poses[frames:])[:, :3, 3]


def step_errors(states, flight, frames=1):
    """In metres, of the motion from each frame to a later one."""
    found, true = steps(camera_poses(states), frames), steps(flight.poses, frames)
    return np.linalg.norm(found - true, axis=1)


def is_ok(states):
    return np.array([state.tracking == Tracking.OK for state in states])
