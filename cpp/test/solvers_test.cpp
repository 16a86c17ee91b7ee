#include "estimation/known_rotation_solvers.hpp"
#include "test/scene.hpp"

namespace ars {
namespace {

constexpr int kBatches = 60;

// The share of exact samples for which one solution is `is_true`.
template <typename MakePose, typename Solve, typename IsTrue>
double share_recovered(MakePose make_pose, Solve solve, IsTrue is_true) {
  Random random(1);
  int recovered = 0, total = 0;
  for (int round = 0; round < kBatches; ++round) {
    SampleBatch batch;
    batch.count = round % 2 == 0 ? kSampleBatch : 1 + round % kSampleBatch;
    std::vector<Pose> poses;
    for (int sample = 0; sample < batch.count; ++sample) {
      const Pose& pose = poses.emplace_back(make_pose(random));
      for (int match = 0; match < kMaxSampleSize; ++match) {
        const Vector3 first = random_point(random), second = pose.rotation * first + pose.direction;
        for (int axis = 0; axis < 3; ++axis) {
          batch.rays1[match][axis][sample] = first[axis] / first.z();
          batch.rays2[match][axis][sample] = second[axis] / second.z();
        }
      }
    }
    Solution solutions[kMaxSolutions];
    bool found[kSampleBatch] = {};
    for (int i = 0, count = solve(batch, solutions); i < count; ++i) {
      CHECK(solutions[i].sample < batch.count);
      found[solutions[i].sample] |= is_true(solutions[i], poses[solutions[i].sample]);
    }
    for (const bool is_found : found) recovered += is_found;
    total += batch.count;
  }
  std::printf("%d of %d\n", recovered, total);
  return static_cast<double>(recovered) / total;
}

bool is_true_pose(const Solution& solution, const Pose& truth) {
  return pose_error(Pose::from(solution), truth) < 1e-5;
}

bool is_true_fundamental(const Solution& solution, const Pose& truth) {
  const Matrix3 found = Fundamental::from(solution).matrix();
  const double sign = Vector3(solution.epipole).dot(truth.direction) < 0 ? -1 : 1;
  return (sign * found - truth.matrix()).norm() < 1e-6;
}

Pose along_an_axis(Random& random) {
  return {Matrix3::Identity(), Vector3::Unit(random.below(3)) * (random.below(2) ? 1.0 : -1.0)};
}

void exact_samples_give_the_true_model(Isa isa) {
  const auto five_point = [isa](const SampleBatch& batch, Solution* solutions) {
    return ARS_FOR_ISA(isa, solve_five_point)(batch, 1e-6, solutions);
  };
  for (const auto make_pose : {random_pose, along_an_axis}) {
    CHECK(share_recovered(make_pose, five_point, is_true_pose) > 0.98);
    CHECK(share_recovered(make_pose, ARS_FOR_ISA(isa, solve_seven_point), is_true_fundamental) >
          0.99);
  }
}

void a_point_behind_the_cameras_rules_out_the_model(Isa isa) {
  const auto with_a_point_behind = [](auto solve) {
    return [solve](SampleBatch batch, Solution* solutions) {
      for (auto& axis : batch.rays2[0]) {
        for (double& value : axis) value = -value;
      }
      return solve(batch, solutions);
    };
  };
  const auto five_point = [isa](const SampleBatch& batch, Solution* solutions) {
    return ARS_FOR_ISA(isa, solve_five_point)(batch, 1e-6, solutions);
  };
  CHECK(share_recovered(random_pose, with_a_point_behind(five_point), is_true_pose) == 0);
  CHECK(share_recovered(random_pose, with_a_point_behind(ARS_FOR_ISA(isa, solve_seven_point)),
                        is_true_fundamental) == 0);
}

void a_known_rotation_leaves_two_or_three_matches_to_find_the_pose() {
  Random random(6);
  for (int trial = 0; trial < 200; ++trial) {
    const Pose truth{small_rotation(random_vector<3>(random, 0.7)), random_pose(random).direction};
    const Vector3 down = random_vector<3>(random, 1);
    const RotationPrior prior = trial % 4 == 0
                                    ? RotationPrior::from_rotation(truth.rotation, 1)
                                    : RotationPrior::from_gravity(down, truth.rotation * down, 1);
    CHECK(prior.error(truth.rotation).norm() < 1e-7);
    SampleBatch batch;
    batch.count = 1;
    for (int match = 0; match < sample_size_with(prior); ++match) {
      const Vector3 first = random_point(random), second = truth.rotation * first + truth.direction;
      for (int axis = 0; axis < 3; ++axis) {
        batch.rays1[match][axis][0] = first[axis], batch.rays2[match][axis][0] = second[axis];
      }
    }
    Solution solutions[4];
    double least = INFINITY;
    for (int i = solve_known_rotation(batch, prior, solutions); i-- > 0;) {
      least = std::min(least, pose_error(Pose::from(solutions[i]), truth));
    }
    CHECK(least < 0.2 * kDegree);
  }
}

}  // namespace
}  // namespace ars

int main() {
  ars::a_known_rotation_leaves_two_or_three_matches_to_find_the_pose();
  for (const ars::Isa isa : ars::supported_isas()) {
    ars::exact_samples_give_the_true_model(isa);
    ars::a_point_behind_the_cameras_rules_out_the_model(isa);
  }
}
