#include "odometry/verdict.hpp"

namespace ars::odometry {
namespace {

constexpr double kMaxSpread = 0.02;  // radians

const char* describe(Fault fault) {
  switch (fault) {
    case Fault::depth_disagrees:
      return "the depth disagrees with the motion in the images: is it registered to this camera, "
             "of the same moment, and a depth along the optical axis?";
    case Fault::unmatched_stereo:
      return "the two images do not match: check the stereo calibration and the stamps";
    case Fault::swapped_stereo:
      return "the left and right cameras are swapped, or the baseline has the wrong sign";
    case Fault::none:
      break;
  }
  return nullptr;
}

const char* describe(Guess guess) {
  switch (guess) {
    case Guess::no_scale:
      return "the scale source has given no scale yet: holding the position";
    case Guess::silent_source:
      return "the scale source has no value for this time: going by the map, or the last speed";
    case Guess::source_disagrees:
      return "the scale source disagrees with the images: do the wheels slip?";
    case Guess::last_speed:
      return "too few points link this pair to the last: assuming the last speed";
    case Guess::last_depth:
      return "a new map has started: assuming that the scene is as deep as before";
    case Guess::no_parallax:
      return "too little parallax to start the map yet: holding the position";
    case Guess::few_depths:
      return "few landmarks have a depth: assuming that the scene is as deep as before";
    case Guess::unsure_direction:
      return "the direction is not sure yet: following the likeliest pose";
    case Guess::ambiguous_pair:
      return "two poses fit equally well: following the likelier";
    case Guess::pair_alone:
      return "the map is out of sight: following the pair alone";
    case Guess::none:
      break;
  }
  return nullptr;
}

// Why the pose does not follow from the last one, or null.
const char* loss(const Evidence& evidence) {
  if (evidence.is_carried) return nullptr;
  if (evidence.is_repeat) {
    return evidence.is_moving ? "the camera repeats one image: coasting" : nullptr;
  }
  if (!evidence.has_pose && !evidence.is_first) {
    return evidence.status == Status::too_few_matches ? "no pose: TOO_FEW_MATCHES"
           : evidence.status == Status::no_model
               ? "no pose: NO_MODEL"
               : "no pose: the few matches give no motion that is plausible";
  }
  if (evidence.has_jumped) return "the place is found again: the pose jumps there";
  if (evidence.has_clock_stepped && evidence.is_reference_guessed) {
    return "time jumped, and the place is not known: going on from the last pose";
  }
  return nullptr;
}

}  // namespace

Verdict judge(const Evidence& evidence) {
  if (const char* reason = loss(evidence)) return {Tracking::lost, reason};
  std::string reasons;
  const auto add = [&](const char* reason, bool holds = true) {
    if (reason && holds) reasons.append(reasons.empty() ? "" : "; ").append(reason);
  };
  add("the first frame: no motion has been seen yet", evidence.is_first);
  add("the camera repeats one image: holding the pose", evidence.is_repeat && !evidence.is_carried);
  add(evidence.has_pose ? "the images give a pose again"
                        : "the images give no pose: going on from the IMU",
      evidence.is_carried);
  add(evidence.imu_fault.c_str(), !evidence.imu_fault.empty());
  add("lengths are not metres: the IMU needs more acceleration to tell the scale",
      evidence.lacks_metres && evidence.imu_fault.empty());
  add("the IMU has not settled the direction of gravity yet",
      evidence.is_levelling && evidence.imu_fault.empty() && !evidence.lacks_metres);
  add("the place is found again: the velocity is not known yet", evidence.is_found_again);
  add(describe(evidence.fault));
  add("no motion led to the reference frame: assuming the last velocity",
      evidence.is_reference_guessed);
  add(describe(evidence.pose));
  add(describe(evidence.length));
  add("the landmarks in view constrain the pose weakly", evidence.spread > kMaxSpread);
  add("the measured ranges disagree with the map", evidence.contradicts_ranges);
  add("far fewer matches than usual: is the image blurred or dark?", evidence.has_few_inliers);
  add("the images show two motions: something in view may be moving", evidence.is_contested);
  return {reasons.empty() ? Tracking::ok : Tracking::degraded, reasons};
}

}  // namespace ars::odometry
