#include "odometry/capture.hpp"

#include <stdexcept>

#include "odometry/stereo.hpp"

namespace ars::odometry {
namespace {

constexpr double kMinBaseline = 1e-3;    // metres
constexpr double kMinStereoShare = 0.1;  // of the features; a wrong calibration leaves only chance
constexpr double kSizePower = 0.75;      // how a keypoint's noise grows with its size

FramePtr left_frame(const Detections& found, const Camera& camera, const DepthView& depth) {
  const double typical = quantile({found.scale.begin(), found.scale.end()}, 0.5);
  std::vector<Keypoint> keypoints;
  std::vector<std::int64_t> ids;
  const std::size_t length = found.length;
  DescriptorRows rows{std::vector<std::uint8_t>(found.pixels.size() * length), found.length,
                      found.is_binary};
  for (std::size_t i = 0; i < found.pixels.size(); ++i) {
    const Vector2d pixel = found.pixels[i].cast<double>();
    const Vector3d ray = camera.ray(pixel);
    Keypoint keypoint{to_plane(ray)};
    if (typical > 0) keypoint.spread = std::pow(0.3 + 0.7 * found.scale[i] / typical, kSizePower);
    if (!std::isfinite(keypoint.point.squaredNorm() + keypoint.spread)) continue;
    if (depth.metres) measure_range(depth, pixel, ray, keypoint);
    std::uint8_t* row = rows.bytes.data() + keypoints.size() * length;
    if (!found.floats.empty()) quantise(&found.floats[i * length], found.length, row);
    if (!found.bytes.empty()) std::copy_n(&found.bytes[i * length], length, row);
    if (!found.ids.empty()) ids.push_back(found.ids[i]);
    keypoints.push_back(keypoint);
  }
  rows.bytes.resize(keypoints.size() * length);
  auto frame = std::make_shared<Frame>(std::move(keypoints), std::move(rows));
  frame->ids = std::move(ids);
  frame->pixel = 1 / camera.intrinsics(0, 0);
  frame->has_features = true;
  return frame;
}

void add_stereo_ranges(const Capture& capture, Frame& left) {
  const RightImage& other = *capture.right;
  const Pose right_in_left = other.from_left.inverse();
  if (right_in_left.centre.norm() < kMinBaseline) {
    throw std::invalid_argument("the stereo baseline is zero: right_from_left has no translation");
  }
  const FramePtr right = left_frame(other.detections, other.camera, {});
  const int fewest = std::min(left.size(), right->size());
  if (fewest > 0 && (left.descriptors.length != right->descriptors.length ||
                     left.descriptors.is_binary != right->descriptors.is_binary)) {
    throw std::invalid_argument("the two images' descriptors differ: use one detector for both");
  }
  if (fewest < 2 * kMinRanges) return;
  const StereoCounts counts = match_stereo(left, *right, right_in_left);
  bool is_swapped = counts.behind > std::max(counts.in_front, kMinRanges);
  if (counts.matched < kMinStereoShare * fewest && !is_swapped) {
    // Unless they are rectified, swapped images do not even share their epipolar lines.
    const StereoCounts swapped =
        match_stereo(*left_frame(other.detections, capture.camera, {}),
                     *left_frame(*capture.detections, other.camera, {}), right_in_left);
    is_swapped = swapped.in_front > std::max(3 * counts.matched, kMinRanges);
    left.set_ranges_aside(Fault::unmatched_stereo);
  }
  if (is_swapped) left.set_ranges_aside(Fault::swapped_stereo);
}

}  // namespace

FramePtr make_frame(const Capture& capture, Scale scale) {
  const DepthView depth = scale == Scale::depth ? capture.depth : DepthView();
  FramePtr frame =
      left_frame(capture.detections ? *capture.detections : Detections(), capture.camera, depth);
  frame->moment.stamp_ns = capture.stamp_ns, frame->camera = capture.camera;
  frame->has_features = capture.detections.has_value();
  frame->has_depth = depth.metres != nullptr;
  if (!frame->has_features && frame->has_depth) frame->depth.emplace(depth, capture.camera);
  if (frame->has_features && scale == Scale::stereo && capture.right) {
    add_stereo_ranges(capture, *frame);
  }
  return frame;
}

}  // namespace ars::odometry
