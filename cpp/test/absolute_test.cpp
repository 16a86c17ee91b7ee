// The minimal solvers of absolute pose on exact data, and the estimator on every instruction set.
#include "absolute/estimate.hpp"
#include "absolute/p1ac.hpp"
#include "absolute/p3p.hpp"
#include "test/scene.hpp"

namespace ars {
namespace {

MapPose random_map_pose(Random& random) {
  return {small_rotation(random_vector<3>(random, 3)), random_vector<3>(random, 1e3), {0, 0, 8}};
}

Vector3 in_map(const MapPose& pose, const Vector3& seen) {
  return pose.pivot + pose.rotation.transpose() * (seen - pose.seen);
}

Vector2 pixel_of(const Camera& camera, const Vector3& seen) {
  return (camera.intrinsics * seen).hnormalized();
}

// `spread` narrows the view, as a long lens does.
void p3p_finds_the_true_pose(Isa isa, double spread) {
  Random random(1);
  int missed = 0;
  for (int round = 0; round < 30; ++round) {
    SampleBatch batch;
    batch.count = kSampleBatch - round % 3;
    const MapPose truth = random_map_pose(random);
    for (int sample = 0; sample < batch.count; ++sample) {
      for (int match = 0; match < 3; ++match) {
        const Vector3 seen = truth.seen + spread * random_vector<3>(random, 4);
        for (int axis = 0; axis < 3; ++axis) {
          batch.rays1[match][axis][sample] = in_map(truth, seen)[axis];
          batch.rays2[match][axis][sample] = seen[axis];
        }
      }
    }
    Solution solutions[kMaxSolutions];
    const int count = ARS_FOR_ISA(isa, solve_p3p)(batch, solutions);
    std::vector<char> is_found(batch.count);
    for (int i = 0; i < count; ++i) {
      const MapPose pose = MapPose::from(solutions[i]);
      CHECK(pose.seen.z() > 0);
      is_found.at(solutions[i].sample) |= truth.distance_to(pose) < 1e-5;
    }
    missed += static_cast<int>(std::count(is_found.begin(), is_found.end(), false));
  }
  CHECK(missed <= 1);
}

void p1ac_finds_the_true_pose() {
  Random random(2);
  const Camera camera = Camera::centred(800, 600);
  for (int round = 0; round < 200; ++round) {
    const MapPose truth = random_map_pose(random);
    const MapPose reference = truth.moved(random_vector<6>(random, 0.2));
    const Vector3 point = in_map(truth, random_point(random));
    const Vector3 normal =
        truth.rotation.transpose() * (Vector3::UnitZ() + random_vector<3>(random, 0.4));
    const Vector3 tangents[2] = {normal.unitOrthogonal(), normal.cross(normal.unitOrthogonal())};
    const auto pixel = [&](const MapPose& pose, const Vector3& step) {
      return pixel_of(camera, pose.to_camera(point + step));
    };
    const auto slopes = [&](const MapPose& pose) {
      Matrix<2> columns;
      for (int i = 0; i < 2; ++i) {
        columns.col(i) = pixel(pose, 1e-4 * tangents[i]) - pixel(pose, -1e-4 * tangents[i]);
      }
      return columns;
    };
    const auto ray = [&](const MapPose& pose) {
      return *camera.ray_and_derivatives(pixel(pose, Vector3::Zero()));
    };
    const auto [first, second] =
        solve_p1ac({point, normal, reference.rotation, reference.translation(), ray(reference),
                    ray(truth), slopes(truth) * slopes(reference).inverse()});
    CHECK(std::min(truth.distance_to(first), truth.distance_to(second)) < 1e-5);
  }
}

void the_estimator_localises(Isa isa) {
  Random random(3);
  const Camera camera = Camera::centred(800, 600);
  const MapPose truth = random_map_pose(random);
  for (const int count : {0, 3, 4, 17, 400}) {
    std::vector<double> pixels, points;
    for (int i = 0; i < count; ++i) {
      const Vector3 seen = random_point(random), point = in_map(truth, seen);
      const Vector2 pixel = pixel_of(camera, i < 8 || i % 5 == 0 ? seen : random_point(random)) +
                            random_vector<2>(random, 0.3);
      pixels.insert(pixels.end(), {pixel.x(), pixel.y()});
      points.insert(points.end(), {point.x(), point.y(), i == 10 ? NAN : point.z()});
    }
    CorrespondenceTable table;
    table.count = count;
    table.points2 = pixels.data();
    table.points = points.data();
    const Options options{SamplerKind::adaptive_reordering, 3, 0.99, 2000, INFINITY, 0, true, isa};
    const Estimate found = estimate_absolute_pose(table, camera, camera, {}, options);
    CHECK(found.status == (count > 3 ? Status::ok : Status::too_few_matches));
    if (count <= 3) continue;
    CHECK(truth.distance_to({*found.rotation, Vector3::Zero(), *found.direction}) < 0.02);
    std::vector<Matrix3> covariances(count, 1e-4 * Matrix3::Identity());
    covariances[1].setZero(), covariances.back() *= count > 4 ? 1e200 : 1;
    table.covariances = covariances[0].data();
    const Estimate weighed = estimate_absolute_pose(table, camera, camera, {}, options);
    CHECK(truth.distance_to({*weighed.rotation, Vector3::Zero(), *weighed.direction}) < 0.03);
  }
}

}  // namespace
}  // namespace ars

int main() {
  for (const ars::Isa isa : ars::supported_isas()) {
    for (const double spread : {1.0, 0.01}) ars::p3p_finds_the_true_pose(isa, spread);
    ars::the_estimator_localises(isa);
  }
  ars::p1ac_finds_the_true_pose();
}
