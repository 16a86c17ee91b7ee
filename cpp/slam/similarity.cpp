#include "slam/similarity.hpp"

namespace ars::slam {
namespace {

Matrix7d propagated(const Matrix7d& jacobian, const Matrix7d& covariance) {
  const Matrix7d half = jacobian.lazyProduct(covariance);
  const Matrix7d whole = half.lazyProduct(jacobian.transpose());
  return (whole + whole.transpose()) / 2;
}

}  // namespace

Similarity Similarity::operator*(const Similarity& step) const {
  return {(rotation * step.rotation).normalized(), *this * step.centre, scale * step.scale};
}

Similarity Similarity::inverse() const {
  return {rotation.conjugate(), rotation.conjugate() * centre / -scale, 1 / scale};
}

Similarity Similarity::moved(const Vector7d& change) const {
  const Vector3d turn = change.segment<3>(3);
  const Eigen::Quaterniond by(Eigen::AngleAxisd(turn.norm(), turn.normalized()));
  return {(by * rotation).normalized(), centre + change.head<3>(), scale * std::exp(change[6])};
}

Vector7d Similarity::change_to(const Similarity& other) const {
  const Eigen::AngleAxisd turn(other.rotation * rotation.conjugate());
  Vector7d change;
  change << other.centre - centre, turn.angle() * turn.axis(), std::log(other.scale / scale);
  return change;
}

Matrix7d by_first(const Similarity& first, const Similarity& second) {
  const Vector3d offset = first.scale * (first.rotation * second.centre);
  Matrix7d jacobian = Matrix7d::Identity();
  jacobian.topRightCorner<3, 4>() << -skew(offset), offset;
  return jacobian;
}

Matrix7d by_second(const Similarity& first) {
  Matrix7d jacobian = Matrix7d::Identity();
  jacobian.topLeftCorner<6, 6>() = odometry::turned(first.rotation.toRotationMatrix(), first.scale);
  return jacobian;
}

Relation Relation::operator*(const Relation& step) const {
  return {value * step.value, propagated(by_first(value, step.value), covariance) +
                                  propagated(by_second(value), step.covariance)};
}

Relation Relation::inverse() const {
  const Similarity back = value.inverse();
  return {back, propagated(by_second(back).lazyProduct(by_first(value, back)), covariance)};
}

double Relation::distance_to(const Relation& other) const {
  const Vector7d change = value.change_to(other.value);
  return change.dot(Matrix7d(covariance + other.covariance).ldlt().solve(change));
}

Relation Relation::fused(const Relation& other) const {
  const Matrix7d gain =
      Matrix7d(covariance + other.covariance).ldlt().solve(covariance).transpose();
  return {value.moved(gain * value.change_to(other.value)),
          propagated(Matrix7d::Identity() - gain, covariance) + propagated(gain, other.covariance)};
}

}  // namespace ars::slam
