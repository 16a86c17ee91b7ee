#include "estimation/estimate.hpp"

#include <type_traits>

#include "estimation/estimators.hpp"
#include "estimation/pipeline.hpp"

namespace ars {

template <typename Model>
Estimate estimate(const MatchTable& matches, const Camera& camera1, const Camera& camera2,
                  const Prior& prior, const Options& options) {
  using Estimator =
      std::conditional_t<std::is_same_v<Model, Pose>, PoseEstimator, FundamentalEstimator>;
  Run run{options};
  Estimate result =
      run_pipeline<Estimator>(Problem::usable(matches, camera1, camera2, options), prior, run);
  if (result.fundamental) {
    const Matrix3 in_pixels = camera2.intrinsics.inverse().transpose() * *result.fundamental *
                              camera1.intrinsics.inverse();
    result.fundamental = in_pixels.normalized();
  }
  return result;
}

template Estimate estimate<Pose>(const MatchTable&, const Camera&, const Camera&, const Prior&,
                                 const Options&);
template Estimate estimate<Fundamental>(const MatchTable&, const Camera&, const Camera&,
                                        const Prior&, const Options&);

}  // namespace ars
