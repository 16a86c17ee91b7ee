"""Between the package's types and ROS messages. Decoding that bags share is in `messages`."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, TransformStamped
from nav_msgs.msg import Odometry
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ... import msg
from ...features import Features
from ...geometry.poses import invert, quaternion
from ...messages.features import (
    features_fields,
    features_from_message,
    matches_fields,
    tracks_fields,
)
from ...messages.poses import pose_from_message
from ...messages.stamps import stamp_ns
from ...odometry import Motion, State, Tracking, Tracks
from ...odometry.frames import QuantisedFeatures, quantised
from ...odometry.motion import WITH_DIRECTION, WITH_ROTATION
from ...results import EpipolarGeometry, RelativePose, Status
from ..pairs.pairing import View, ViewPair

Array = NDArray[np.float64]

_LANDMARK = np.dtype([("xyz", "<f4", 3), ("id", "<u4")])


def time_message(nanoseconds: int) -> Time:
    seconds, rest = divmod(nanoseconds, 1_000_000_000)
    return Time(sec=seconds, nanosec=rest)


def header_message(nanoseconds: int, frame_id: str) -> Header:
    return Header(stamp=time_message(nanoseconds), frame_id=frame_id)


def header_of(message: Any) -> Header:
    """Foxglove's messages hold a header's fields themselves."""
    if hasattr(message, "header"):
        return message.header
    return Header(stamp=message.timestamp, frame_id=message.frame_id)


def fill(message: Any, fields: Mapping[str, Any]) -> Any:
    """Sets fields, copying arrays as bytes: assigning an ndarray is a hundred times slower."""
    for name, value in fields.items():
        target = getattr(message, name)
        if isinstance(target, array):
            del target[:]
            values = np.ascontiguousarray(value, target.typecode)
            target.frombytes(values.reshape(-1).view(np.uint8).data)
        elif isinstance(target, np.ndarray):
            target[:] = np.ravel(value)
        else:
            setattr(message, name, value)
    return message


def fill_pose(pose: Pose, rotation: Array | None, position: Array | None) -> Pose:
    """What is None becomes NaN."""
    xyz = [np.nan] * 3 if position is None else position.tolist()
    xyzw = [np.nan] * 4 if rotation is None else _quaternion(rotation)
    point, turn = pose.position, pose.orientation
    point.x, point.y, point.z = xyz
    turn.x, turn.y, turn.z, turn.w = xyzw
    return pose


def fill_odometry(message: Odometry, state: State) -> Odometry:
    message.header.stamp = time_message(state.stamp_ns)
    fill_pose(message.pose.pose, state.pose[:3, :3], state.pose[:3, 3])
    message.pose.covariance[:] = state.pose_covariance.ravel()
    message.twist.covariance[:] = state.twist_covariance.ravel()
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = state.twist.tolist()
    return message


def transform_message(header: Header, child_frame: str, pose: Array) -> TransformStamped:
    link = TransformStamped(header=header, child_frame_id=child_frame)
    place, turn = link.transform.translation, link.transform.rotation
    place.x, place.y, place.z = pose[:3, 3].tolist()
    turn.x, turn.y, turn.z, turn.w = _quaternion(pose[:3, :3])
    return link


def _quaternion(rotation: Array) -> list[float]:
    """x, y, z, w, with w positive."""
    xyzw = quaternion(rotation)
    return (xyzw * math.copysign(1, xyzw[3])).tolist()


def matches_message(pair: ViewPair) -> msg.Matches:
    (width1, height1), (width2, height2) = pair.reference.size, pair.current.size
    message = msg.Matches(header=pair.current.header, reference_header=pair.reference.header)
    sizes = {"width1": width1, "height1": height1, "width2": width2, "height2": height2}
    return fill(message, {**matches_fields(pair.matches), **sizes})


def features_message(view: View, features: Features, compact: bool = False) -> msg.Features:
    """`compact` sends float descriptors as the bytes that the odometry's map keeps."""
    features = quantised(features) if compact else features
    fields = features_fields(features)
    if isinstance(features, QuantisedFeatures):
        fields["descriptor_type"] = msg.Features.DESCRIPTOR_UINT8
    return fill(msg.Features(header=view.header, width=view.size[0], height=view.size[1]), fields)


def tracks_message(view: View, tracks: Tracks) -> msg.Tracks:
    message = msg.Tracks(header=view.header, width=view.size[0], height=view.size[1])
    return fill(message, tracks_fields(tracks))


def compact_features_from_message(message: msg.Features) -> Features:
    """The inverse of `features_message` with `compact`."""
    if message.descriptor_type != msg.Features.DESCRIPTOR_UINT8:
        return features_from_message(message)
    as_bytes = copy(message)
    as_bytes.descriptor_type = msg.Features.DESCRIPTOR_BINARY  # which is not made into floats
    read = features_from_message(as_bytes)
    return QuantisedFeatures(
        read.points, descriptors=read.descriptors, scale=read.scale, angle=read.angle
    )


def fill_relative_pose(
    message: msg.RelativePose,
    pair: ViewPair,
    result: RelativePose | EpipolarGeometry,
    motion: Motion,
) -> None:
    """Sets every field, so that one message can serve again: making one takes 0.1 ms."""
    rows, rays1, rays2 = result.inliers.nonzero()[0], motion.rays1, motion.rays2
    if pair.feature_rows is not None:
        order = np.argsort(pair.feature_rows[rows])
        rows = pair.feature_rows[rows[order]]
        if len(rays1):
            rays1, rays2 = rays1[order], rays2[order]
    message.header, message.reference_header = pair.current.header, pair.reference.header
    message.status = int(result.status)
    fill_pose(message.pose.pose, motion.rotation, motion.direction)
    message.pose.covariance[:] = motion.covariance.ravel()
    essential = result.E if isinstance(result, RelativePose) else None
    message.essential[:] = np.nan if essential is None else essential.ravel()
    message.fundamental[:] = np.nan if result.F is None else result.F.ravel()
    fill(message, {"inliers": rows, "rays1": rays1, "rays2": rays2})
    message.match_count, message.iterations = len(pair.matches), result.iterations
    message.prior_time, message.estimation_time = result.prior_time, result.estimation_time


def motion_from_message(message: msg.RelativePose) -> Motion:
    status = Status(message.status)
    rotation = direction = None
    if status in WITH_ROTATION:
        pose = message.pose.pose
        if np.isnan(pose.orientation.w):
            raise ValueError(f"status {status.name} without a pose; is the model `fundamental`?")
        known = pose if status in WITH_DIRECTION else Pose(orientation=pose.orientation)
        transform = pose_from_message(known)
        rotation = transform[:3, :3]
        direction = transform[:3, 3] if status in WITH_DIRECTION else None
    return Motion(
        reference_stamp_ns=stamp_ns(message.reference_header.stamp),
        stamp_ns=stamp_ns(message.header.stamp),
        status=status,
        rotation=rotation,
        direction=direction,
        covariance=np.reshape(message.pose.covariance, (6, 6)),
        rays1=_rays("rays1", message.rays1),
        rays2=_rays("rays2", message.rays2),
    )


def result_from_message(
    message: msg.RelativePose, motion: Motion, inlier_rows: NDArray[Any], probability: float
) -> RelativePose:
    """As much of the estimator's result as a summary needs."""
    inliers = np.zeros(message.match_count, bool)
    inliers[inlier_rows] = True
    return RelativePose(
        status=motion.status,
        R=None if motion.rotation is None else motion.rotation.T,
        inliers=inliers,
        iterations=message.iterations,
        prior_time=message.prior_time,
        estimation_time=message.estimation_time,
        probability=probability,
    )


def state_from_messages(odometry: Odometry, tracking: msg.Tracking, status: Status) -> State:
    pose, mounting = pose_from_message(odometry), pose_from_message(tracking.mounting)
    linear, angular = odometry.twist.twist.linear, odometry.twist.twist.angular
    return State(
        stamp_ns=stamp_ns(odometry.header.stamp),
        status=status,
        tracking=Tracking(tracking.state),
        reason=tracking.reason,
        scale_source=tracking.scale_source,
        pose=pose,
        camera_pose=invert(mounting) @ pose @ mounting,
        pose_covariance=np.reshape(odometry.pose.covariance, (6, 6)),
        twist=np.array([linear.x, linear.y, linear.z, angular.x, angular.y, angular.z]),
        twist_covariance=np.reshape(odometry.twist.covariance, (6, 6)),
    )


def landmarks_message(header: Header, ids: NDArray[np.int64], points: Array) -> PointCloud2:
    rows = np.empty(len(ids), _LANDMARK)
    rows["xyz"], rows["id"] = points, ids
    kinds = dict.fromkeys("xyz", PointField.FLOAT32) | {"id": PointField.UINT32}
    fields = [
        PointField(name=name, offset=4 * index, datatype=kind, count=1)
        for index, (name, kind) in enumerate(kinds.items())
    ]
    message = PointCloud2(header=header, height=1, width=len(rows), fields=fields, is_dense=True)
    sizes = {"point_step": rows.itemsize, "row_step": rows.nbytes}
    return fill(message, {**sizes, "data": rows.view(np.uint8)})


def landmarks_from_message(message: PointCloud2) -> tuple[NDArray[np.int64], Array]:
    rows = np.frombuffer(message.data, _LANDMARK)
    return rows["id"].astype(np.int64), rows["xyz"].astype(np.float64)


def _rays(name: str, values: Any) -> NDArray[np.float32]:
    if len(values) % 3:
        raise ValueError(f"{name} must hold x, y and z for each ray, not {len(values)} values")
    return np.asarray(values, np.float32).reshape(-1, 3)
