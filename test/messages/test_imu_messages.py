from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros.messages.imu import ImuMerger, ImuSamples

START = Rotation.from_rotvec([0.3, -1.0, 0.5])


def attitude(time):
    """Turns about two axes at once, so that the order of the steps matters."""
    return START * Rotation.from_rotvec([0, 0, 2 * time]) * Rotation.from_rotvec([1.5 * time, 0, 0])


def samples(times, force=9.81, has_orientation=True, has_gyro=True):
    found = ImuSamples()
    for time in times:
        rate = (attitude(time - 1e-5).inv() * attitude(time + 1e-5)).as_rotvec() / 2e-5
        values = {
            "angular_velocity": rate,
            "linear_acceleration": attitude(time).inv().apply([0, 0, force]),
            "orientation": attitude(time).as_quat() * has_orientation,
        }
        message = Fields(header=Fields(stamp=Fields(sec=0, nanosec=round(time * 1e9))))
        for name, value in values.items():
            setattr(message, name, Fields(**dict(zip("xyzw", value, strict=False))))
            setattr(message, f"{name}_covariance", [0.0] * 9)
        message.angular_velocity_covariance[0] = 0 if has_gyro else -1
        found.add(message)
    return found


TIMES = np.arange(100) / 200


@pytest.mark.parametrize(("start", "end"), [(0.102, 0.401), (0.401, 0.102), (0.2, 0.2)])
def test_the_gyro_gives_the_turn_between_any_two_stamps(start, end):
    turn, sigma = samples(TIMES).rotation(round(start * 1e9), round(end * 1e9))
    np.testing.assert_allclose(turn, (attitude(end).inv() * attitude(start)).as_matrix(), atol=1e-4)
    assert 0.002 <= sigma < 0.02


@pytest.mark.parametrize(("has_orientation", "most"), [(True, 1e-4), (False, 0.15)])
def test_gravity_comes_from_the_orientation_or_else_the_accelerometer(has_orientation, most):
    down, sigma = samples(TIMES, has_orientation=has_orientation).down(302_000_000)
    error = np.linalg.norm(down / np.linalg.norm(down) - attitude(0.302).inv().apply([0, 0, -1]))
    assert error < most and error < 2 * sigma


def test_what_the_samples_cannot_tell_is_named():
    for found, cause in (
        (samples(TIMES[:50]), "do not cover"),
        (samples([*TIMES[:30], *TIMES[70:]]), "a gap"),
        (samples(TIMES, has_gyro=False), "no angular velocity"),
    ):
        with pytest.raises(LookupError, match=cause):
            found.rotation(100_000_000, 400_000_000)
    with pytest.raises(LookupError, match="acceleration is 1.0"):
        samples(TIMES, force=1, has_orientation=False).down(200_000_000)


def half(name, milliseconds):
    """With the time as its value, and the other half marked as absent."""
    message = Fields(header=Fields(stamp=Fields(sec=0, nanosec=milliseconds * 10**6)))
    for field in ("angular_velocity", "linear_acceleration"):
        setattr(message, field, Fields(x=milliseconds, y=0.0, z=0.0))
        setattr(message, f"{field}_covariance", [0 if field == name else -1] + [0] * 8)
    return message


@pytest.mark.parametrize("delay", [-400, 0, 400])
def test_two_halves_merge_alike_in_any_order_but_not_across_a_gap(delay):
    arrivals = [(time, half("angular_velocity", time)) for time in range(0, 900, 5)]
    forces = [*range(12, 300, 16), *range(600, 800, 20)]
    arrivals += [(time + delay, half("linear_acceleration", time)) for time in forces]
    merger = ImuMerger()
    found = [one for _, m in sorted(arrivals, key=lambda one: one[0]) for one in merger.add(m)]
    expected = [*range(15, 285, 5), *range(600, 785, 5)]
    assert [stamp // 10**6 for stamp, _, _ in found] == expected
    np.testing.assert_allclose([force[0] for _, _, force in found], expected)
