#include "geometry/models.hpp"

#include <algorithm>

namespace ars {
namespace {

template <typename Scalar>
using RowMajor3 = Eigen::Matrix<Scalar, 3, 3, Eigen::RowMajor>;

void put(const Matrix3& matrix, float* target) {
  Eigen::Map<RowMajor3<float>>{target} = matrix.cast<float>();
}

KernelModel kernel_of(Relation relation, const Matrix3& matrix,
                      const Vector3& epipole = {0, 0, 0}) {
  KernelModel model{};
  model.relation = relation;
  put(matrix, model.matrix);
  Eigen::Map<Eigen::Vector3f>{model.epipole} = epipole.cast<float>();
  return model;
}

Matrix3 matrix_of(const Solution& solution) { return RowMajor3<double>(solution.matrix); }
Vector3 epipole_of(const Solution& solution) { return Vector3(solution.epipole); }

KernelModel with_focal(KernelModel essential, double focal) {
  essential.relation = Relation::focal;
  essential.ratio = static_cast<float>(1 / focal);
  return essential;
}

}  // namespace

Pose Pose::from(const Solution& solution) {
  return {Eigen::Quaterniond(matrix_of(solution)).normalized().toRotationMatrix(),
          epipole_of(solution)};
}

KernelModel Pose::for_scoring(const Solution& solution) {
  const Pose pose{matrix_of(solution), epipole_of(solution)};
  KernelModel model = kernel_of(Relation::essential, pose.matrix(), pose.direction);
  put(pose.rotation, model.left);
  return model;
}

Eigen::Matrix<double, 2, 3> Pose::tangents() const {
  const Vector3 first = direction.unitOrthogonal();
  return (Eigen::Matrix<double, 2, 3>() << first.transpose(), direction.cross(first).transpose())
      .finished();
}

double Pose::angle_to(const Pose& other) const {
  return std::max(angle_between(rotation, other.rotation),
                  angle_between(direction, other.direction));
}

double Pose::distance_to(const Pose& other) const {
  const double turn = (rotation - other.rotation).norm(),
               swing = (direction - other.direction).norm();
  return std::isnan(swing) ? swing : std::max(turn, swing);
}

KernelModel Pose::kernel() const {
  KernelModel model = kernel_of(Relation::essential, matrix(), direction);
  put(rotation, model.left);
  Eigen::Map<RowMajor3<float>>{model.right}.topRows<2>() = tangents().cast<float>();
  return model;
}

Pose Pose::moved(const Vector<kParameters>& step) const {
  return {small_rotation(step.head<3>()) * rotation,
          (direction + tangents().transpose() * step.tail<2>()).normalized()};
}

Vector<Pose::kParameters> Pose::step_to(const Pose& other) const {
  const Eigen::Quaterniond turn(other.rotation * rotation.transpose());
  Vector<kParameters> step;
  step << 2 * turn.vec() / turn.w(), tangents() * other.direction / direction.dot(other.direction);
  return step;
}

Matrix<6> Pose::inverse_covariance(const Matrix<6>& covariance) const {
  const Matrix3 back = -rotation.transpose();
  Matrix<6> jacobian;
  jacobian << back * skew(direction), back, back, Matrix3::Zero();
  const Matrix<6> whole = jacobian.lazyProduct(covariance).eval().lazyProduct(jacobian.transpose());
  return (whole + whole.transpose()) / 2;
}

Pose Pose::with_relief_reversed(const Vector3& ray1, const Vector3& ray2) const {
  const Vector3 first = ray1.normalized(), second = ray2.normalized();
  const auto mirror = [](const Vector3& ray) -> Matrix3 {
    return Matrix3::Identity() - 2 * ray * ray.transpose();
  };
  const Matrix3 reversed = mirror(second) * rotation * mirror(first);
  // By the law of sines, these are proportional to the point's distances from the cameras.
  const double distance1 = direction.cross(second).norm();
  const double distance2 = direction.cross(rotation * first).norm();
  return {reversed, (distance2 * second - distance1 * reversed * first).normalized()};
}

KernelModel FocalPose::for_scoring(const Solution& solution) {
  return with_focal(Pose::for_scoring(solution), solution.focal);
}

// A tenth of the focal length counts as a degree or two.
double FocalPose::distance_to(const FocalPose& other) const {
  return pose.distance_to(other.pose) + std::abs(std::log(focal / other.focal)) / 4;
}

KernelModel FocalPose::kernel() const { return with_focal(pose.kernel(), focal); }

FocalPose FocalPose::moved(const Vector<kParameters>& step) const {
  return {pose.moved(step.head<5>()), focal * std::exp(std::clamp(step[5], -2.0, 2.0))};
}

Fundamental Fundamental::from(const Matrix3& matrix, const Vector3& epipole) {
  const SignedSvd svd(matrix);
  return {svd.left, svd.right, svd.values[1] / svd.values[0],
          svd.left.col(2).dot(epipole) < 0 ? -1.0 : 1.0};
}

Fundamental Fundamental::from(const Solution& solution) {
  return from(matrix_of(solution), epipole_of(solution));
}

KernelModel Fundamental::for_scoring(const Solution& solution) {
  return kernel_of(Relation::fundamental, matrix_of(solution), epipole_of(solution));
}

double Fundamental::distance_to(const Fundamental& other) const {
  const Matrix3 first = matrix(), second = other.matrix();
  return std::min((first - second).norm(), (first + second).norm());
}

double Fundamental::turn_to(const Fundamental& other) const {
  const Matrix3 quarter_turn = (Matrix3() << 0, -1, 0, 1, 0, 0, 0, 0, 1).finished();
  // Of the twisted pair, a camera's rotation is the smaller, unless it rolls by half a turn.
  const auto rotation = [&](const Fundamental& model) {
    const Matrix3 one = model.left * quarter_turn * model.right.transpose();
    const Matrix3 twisted = model.left * quarter_turn.transpose() * model.right.transpose();
    return one.trace() > twisted.trace() ? one : twisted;
  };
  return angle_between(rotation(*this), rotation(other));
}

KernelModel Fundamental::kernel() const {
  KernelModel model = kernel_of(Relation::fundamental, matrix(), epipole_sign * left.col(2));
  put(left, model.left);
  put(right, model.right);
  model.ratio = static_cast<float>(ratio);
  return model;
}

// The step tilts each epipole, and changes the core to [1, step4; step5, ratio + step6]. A 2 x 2
// SVD in closed form makes the core diagonal again.
Fundamental Fundamental::moved(const Vector<kParameters>& step) const {
  const Vector2 similarity(1 + ratio + step[6], step[5] - step[4]);
  const Vector2 reflection(1 - ratio - step[6], step[5] + step[4]);
  const double turn = std::atan2(similarity.y(), similarity.x());
  const double axis = std::atan2(reflection.y(), reflection.x());
  const auto about_z = [](double angle) {
    return Eigen::AngleAxisd(angle, Vector3::UnitZ()).toRotationMatrix();
  };
  return {left * small_rotation({step[0], step[1], 0}) * about_z((axis + turn) / 2),
          right * small_rotation({step[2], step[3], 0}) * about_z((axis - turn) / 2),
          (similarity.norm() - reflection.norm()) / (similarity.norm() + reflection.norm()),
          epipole_sign};
}

KernelModel Rotation::kernel() const { return kernel_of(Relation::rotation, matrix); }

Homography Homography::through(const std::array<Vector3, 4>& rays1,
                               const std::array<Vector3, 4>& rays2) {
  const auto projective_basis = [](const std::array<Vector3, 4>& rays) -> Matrix3 {
    const Matrix3 columns = (Matrix3() << rays[0], rays[1], rays[2]).finished();
    return columns * (columns.inverse() * rays[3]).asDiagonal();
  };
  const Matrix3 matrix = projective_basis(rays2) * projective_basis(rays1).inverse();
  return {matrix / matrix.norm()};
}

Homography Homography::from(const Solution& solution) { return {matrix_of(solution)}; }

// Scaled so that tuning::search::kSameModel is about a pixel in a thousand.
double Homography::distance_to(const Homography& other) const {
  return 10 * (matrix.normalized() - other.matrix.normalized()).norm();
}

KernelModel Homography::kernel() const { return kernel_of(Relation::homography, matrix); }

Homography Homography::moved(const Vector<kParameters>& step) const {
  RowMajor3<double> change = RowMajor3<double>::Identity();
  Eigen::Map<Vector<kParameters>>{change.data()} += step;
  return {change * matrix};
}

// H = R + t n' keeps the length of every vector in the plane orthogonal to n. Two planes have that
// property; both hold the middle singular vector.
std::array<Pose, 2> Homography::motions(const Vector3& ray1) const {
  const SignedSvd svd(matrix);
  const Matrix3 scaled = matrix / svd.values[1];
  const Vector3 squares = (svd.values / svd.values[1]).cwiseAbs2();
  const Vector3 middle = svd.right.col(1);
  const Vector3 major = svd.right.col(0) * std::sqrt(std::max(1 - squares[2], 0.0));
  const Vector3 minor = svd.right.col(2) * std::sqrt(std::max(squares[0] - 1, 1e-24));
  const auto motion = [&](const Vector3& kept) {
    const Vector3 normal = middle.cross(kept), first = scaled * middle, second = scaled * kept;
    const Matrix3 rotation = first * middle.transpose() + second * kept.transpose() +
                             first.cross(second) * normal.transpose();
    const Vector3 shift = (scaled - rotation) * normal * std::copysign(1.0, normal.dot(ray1));
    return Pose{rotation, shift.norm() > 1e-12 ? shift.normalized() : Vector3::UnitZ().eval()};
  };
  return {motion((major + minor).normalized()), motion((major - minor).normalized())};
}

}  // namespace ars
