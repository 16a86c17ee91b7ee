#include "estimation/known_rotation_solvers.hpp"

#include <array>

namespace ars {
namespace {

constexpr double kLargestTangent = 500;  // of half the turn

using Quartic = std::array<double, 5>;  // the constant first

// The real roots in rising order. Those of the derivative bracket them.
int bracketed_roots(const Quartic& terms, int degree, double* roots) {
  if (degree == 0) return 0;
  Quartic derivative{};
  for (int i = 1; i <= degree; ++i) derivative[i - 1] = i * terms[i];
  double ends[5] = {-kLargestTangent};
  const int last = bracketed_roots(derivative, degree - 1, ends + 1) + 1;
  ends[last] = kLargestTangent;
  const auto is_negative = [&](double x) {
    return terms[0] + x * (terms[1] + x * (terms[2] + x * (terms[3] + x * terms[4]))) < 0;
  };
  int count = 0;
  for (int i = 0; i < last; ++i) {
    double low = ends[i], high = ends[i + 1];
    const bool starts_negative = is_negative(low);
    if (starts_negative == is_negative(high)) continue;
    while (high - low > 1e-6) {
      const double middle = (low + high) / 2;
      (is_negative(middle) == starts_negative ? low : high) = middle;
    }
    roots[count++] = (low + high) / 2;
  }
  return count;
}

// The translation is normal to each match's epipolar plane, so their three normals are coplanar.
// With x the tangent of half the turn, each normal is quadratic in x, and their determinant is
// (1 + x^2) times a quartic.
int upright_tangents(const Vector3* turned, const Vector3* second, const Vector3& axis,
                     double* tangents) {
  Vector3 normals[3][3];
  for (int i = 0; i < 3; ++i) {
    const Vector3 mirrored = 2 * axis.dot(turned[i]) * axis - turned[i];
    normals[i][0] = turned[i].cross(second[i]);
    normals[i][1] = 2 * axis.cross(turned[i]).cross(second[i]);
    normals[i][2] = mirrored.cross(second[i]);
  }
  double sextic[7] = {};
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      const Vector3 product = normals[0][i].cross(normals[1][j]);
      for (int k = 0; k < 3; ++k) sextic[i + j + k] += product.dot(normals[2][k]);
    }
  }
  return bracketed_roots({sextic[0], sextic[1], sextic[2] - sextic[0], sextic[5], sextic[6]}, 4,
                         tangents);
}

}  // namespace

int solve_known_rotation(const SampleBatch& batch, const RotationPrior& prior,
                         Solution* solutions) {
  const int size = sample_size_with(prior);
  int count = 0;
  for (int sample = 0; sample < batch.count; ++sample) {
    const auto ray = [sample](const auto& rays) {
      return Vector3(rays[0][sample], rays[1][sample], rays[2][sample]);
    };
    Vector3 turned[3], second[3];
    for (int i = 0; i < 3; ++i) {
      turned[i] = prior.rotation * ray(batch.rays1[i % size]);
      second[i] = ray(batch.rays2[i % size]);
    }
    double tangents[4] = {};
    const Vector3 axis = prior.axis.value_or(Vector3::Zero());
    const int roots = prior.axis ? upright_tangents(turned, second, axis, tangents) : 1;
    for (int root = 0; root < roots; ++root) {
      const Matrix3 turn = small_rotation(2 * tangents[root] * axis);
      Vector3 normals[3];
      for (int i = 0; i < 3; ++i) normals[i] = second[i].cross(turn * turned[i]);
      Vector3 direction = normals[0].cross(normals[1]);
      if (!(direction.squaredNorm() > 1e-40)) continue;
      double in_front = 0;
      for (int i = 0; i < size; ++i) in_front += direction.cross(second[i]).dot(normals[i]);
      direction *= std::copysign(1 / direction.norm(), in_front);
      Solution& solution = solutions[count++] = {};
      solution.sample = sample;
      Eigen::Map<Matrix3>{solution.matrix} = (turn * prior.rotation).transpose();
      Eigen::Map<Vector3>{solution.epipole} = direction;
    }
  }
  return count;
}

}  // namespace ars
