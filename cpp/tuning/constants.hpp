// The estimator's tuning constants, by stage. The bracket gives the unit, then the origin:
//   paper   from the cited publication
//   train   chosen on the training pair sets
//   sim     chosen on simulated scenes
//   hand    a round figure, chosen by reasoning and held in place by the situation tests
// "thr" is the option `threshold`, "quality" the weighted MAGSAC++ score, and "log odds" a natural
// log likelihood ratio.
#pragma once

#include "geometry/linear.hpp"

namespace ars::tuning {

namespace budget {
// Under a time limit, sampling stops here and leaves the rest for refinement. [share; hand]
inline constexpr double kSamplingShare = 0.7;
// The cost of a match, which decides how many take part under a time limit. [s; hand]
inline constexpr double kTimePerMatch = 2e-6;
// So many take part whatever the limit. [matches; hand]
inline constexpr double kAlwaysAffordable = 1000;
// Kept for each search that may follow the first. [share of max_iterations; hand]
inline constexpr double kReserve = 1.0 / 16;
}  // namespace budget

namespace still {
// The smallest cluster of still matches. [share of all, and matches; hand]
inline constexpr double kLeastShare = 0.08;
inline constexpr double kLeastCount = 8;
// The ring from one to two radii of shift has three times the disc's area. It may hold this much
// for a peak, and for an isolated peak. [share of the disc's matches; sim]
inline constexpr double kPeakRingShare = 0.6;
inline constexpr double kIsolatedRingShare = 0.15;
// A peak whose shifts an affine flow explains is a distant scene. [share of variance; train]
inline constexpr double kMostCoherence = 0.5;
// Matches count as still up to here. [radii, and at least thr; hand]
inline constexpr double kReach = 1.25;
inline constexpr double kLeastReach = 0.5;
// Robots move more often than objects fill their view, so the spread of the moving matches counts
// this many times against that of the still ones. [factor; train]
inline constexpr double kMovingOdds = 2.5;
// Still matches are an overlay if the moving ones outnumber them and show through them. Evenly
// spread still matches would give an overlap of 0.5. [ratio of counts, and overlap; sim]
inline constexpr double kOverlayOdds = 1.4;
inline constexpr double kOverlayOverlap = 0.25;
// A camera stands still if the image moves less. [thr; hand]
inline constexpr double kStationaryMotion = 0.5;
}  // namespace still

namespace guidance {
// The default prior skips its network if this many matches lie below this SNN ratio, and the first
// batch of samples explains this much of the weight. [ratio, matches, share, share; train]
inline constexpr double kDistinctiveRatio = 0.8;
inline constexpr double kLeastDistinctive = 200;
inline constexpr double kDistinctiveShare = 0.5;
inline constexpr double kEasyShare = 0.65;
// For a homography, that batch alone decides, from here. [share; sim]
inline constexpr double kEasyPlaneShare = 0.35;
// A prior can be wrong, so every match keeps this weight. [share of the largest; train]
inline constexpr double kLeastWeight = 0.02;
// Fitting a model multiplies the odds that a match is right by this. [Bayes factor; sim]
inline constexpr double kInlierOdds = 15;
// A match with this SNN ratio is as likely wrong as right. [ratio; train]
inline constexpr double kEvenRatio = 0.8;
// The floor under the sampler's probabilities falls to half the best one here. [rank; train]
inline constexpr double kHalvingRank = 64;
// A feature this large has twice the variance of position. [typical sizes; train]
inline constexpr double kNoisySize = 3;
}  // namespace guidance

namespace search {
// Preemptive scoring: a batch's models are scored on a preview, the best of them on a larger
// subset, and the best of those are optimised. [matches, matches, models, models; train]
inline constexpr int kPreviewMatches = 48;
inline constexpr int kScoredMatches = 256;
inline constexpr int kScoredPerBatch = 4;
inline constexpr int kOptimisedPerBatch = 3;
// A model passes each of those steps from here. [share of the best sample's quality; train]
inline constexpr double kPromising = 0.6;
// Local optimisation starts at this cut-off. [thr; train]
inline constexpr double kWideCutoff = 4;
// It gives up on a model that then stays below this. [share of the best quality; train]
inline constexpr double kHopeless = 0.7;
// The local optima that are kept, and the distance at which two are one. [models, rad; hand]
inline constexpr int kCandidates = 4;
inline constexpr double kSameModel = 0.01;
// The chance that an all-inlier sample leads to the best optimum is the first figure, times
// the share of the weight that this explains to the power of the second. [probability, 1; train]
inline constexpr double kSampleSuccess = 0.45;
inline constexpr double kSuccessPower = 3;
// A doubtful answer gets a second search if it explains less than this; F gains more from one.
// [share of the weight; train]
inline constexpr double kSettledPose = 0.8;
inline constexpr double kSettledFundamental = 0.9;
// That takes this much of the budget to be left. [samples; hand]
inline constexpr int kSecondSamples = 128;
}  // namespace search

namespace motion {
// Spread is counted on a grid of about this many cells. [cells; train]
inline constexpr double kCells = 48;
// The first motion leaves the matches beyond this residual. [thr; train]
inline constexpr double kUnexplained = 0.5;
// A second is looked for if, where those prevail, they do so by this much. [share of the inliers'
// weight; train]
inline constexpr double kLeastSurplus = 0.002;
// The search for it. [samples; train]
inline constexpr int kSamples = 32;
// A match is one motion's own if its residual r is below the first figure, and the other motion's
// exceeds r times the second plus the third. [thr, factor, thr; train]
inline constexpr double kOwnResidual = 0.5;
inline constexpr double kOtherFactor = 3;
inline constexpr double kOtherMargin = 0.25;
// The first motion was bent to gain matches, so the second's spread counts more. [factor; train]
inline constexpr double kSecondOdds = 1.5;
// To be the static world, the second needs this support, and where its own matches prevail, they
// must do so by this much. [share of the first's, and matches of full weight; train]
inline constexpr double kLeastSupport = 0.25;
inline constexpr double kLeastOwn = 6;
// Among fewer inliers, a second motion is more often a repeated structure than an object. [matches
// of full weight; train]
inline constexpr double kLeastInliers = 30;
// Vehicles and people turn little between two frames. What turns more is on a turntable, or is a
// repeated facade, and the spread does not decide. [rad; train]
inline constexpr double kMostTurn = 10 * kDegree;
// To be an object, whose region is left out, it needs this of its own. [share of the world's
// support; train]
inline constexpr double kLeastObject = 0.05;
}  // namespace motion

namespace compromise {
// A pose may be one if it explains this much, its parallax is mostly below this, and its residuals
// have this coherence. [share of the weight, thr, share of variance; train, slowed down]
inline constexpr double kLeastExplained = 0.7;
inline constexpr double kParallax = 20;
inline constexpr double kLeastCoherence = 0.1;
// The search among its inliers. [matches, samples, sigmas of noise; the same]
inline constexpr int kFewestInliers = 50;
inline constexpr int kSamples = 32;
inline constexpr double kSearchSigmas = 1.2;
// What that finds is another pose from the first figure. The second then takes the threshold's
// place between the two motions. [rad, sigmas of noise; the same]
inline constexpr double kOtherPose = 0.05;
inline constexpr double kThresholdSigmas = 3.5;
}  // namespace compromise

namespace plane {
// Homographies that are tried among the best model's inliers. [samples; hand]
inline constexpr int kSamples = 12;
// One is refined from the first figure, and dominant from the second. [share of quality; sim]
inline constexpr double kWorthRefining = 0.15;
inline constexpr double kDominantShare = 0.5;
// Matches lie off the plane from here; nearer ones would outvote them. [sigmas of noise; sim]
inline constexpr double kOffPlaneSigmas = 4;
// The plane-and-parallax search. [matches, and samples at most; hand]
inline constexpr int kOffPlaneMatches = 256;
inline constexpr double kMostEpipoleSamples = 256;
// The parallax that determines a model, and the lead that replaces a determined one. A plane leaves
// two poses but any epipole, so F needs more. [log odds; sim]
inline constexpr double kDeterminesPose = 6;
inline constexpr double kReplacesPose = 3;
inline constexpr double kDeterminesEpipole = 7;
inline constexpr double kReplacesEpipole = 15;
// Real keypoints slide along parallel edges, which passes for parallax. [log odds an inlier; train]
inline constexpr double kSlidingEvidence = 0.015;
// What F's last refinement must keep. [share of the log odds; sim]
inline constexpr double kKeptEvidence = 0.7;
// A pose that puts the plane behind a camera falls below this. [share of quality; sim]
inline constexpr double kFeasiblePose = 0.9;
// The pose with reversed relief is optimised from here. [share of quality; sim]
inline constexpr double kReversedReliefShare = 0.5;
// A plane's two poses are two answers from here. [rad; sim]
inline constexpr double kDistinctPoses = 4 * kDegree;
}  // namespace plane

namespace parallax {
// A pure rotation is considered from here. [share of quality; sim]
inline constexpr double kRotationShare = 0.6;
// The parallax that shows a translation; it must outweigh the free epipole. [log odds; sim]
inline constexpr double kShowsTranslation = 10;
// On a patch this small, a sideways step looks like a rotation. [share of the matches' extent; sim]
inline constexpr double kPatchSize = 0.4;
// Smaller offsets may come from the calibration or a rolling shutter. [thr; train]
inline constexpr double kLeastOffset = 0.3;
// The floor under the noise. [thr; hand]
inline constexpr double kLeastNoise = 0.03;
// Offsets beyond this are more often outliers than parallax. [rad; hand]
inline constexpr double kUsualOffset = 0.04;
}  // namespace parallax

namespace refinement {
// Local optima that are refined on all matches. [share of the best quality; train]
inline constexpr double kContender = 0.9;
// The cut-off follows the noise. Real noise has heavy tails, so it passes the threshold only as far
// as the second figure. [sigmas of noise; train]
inline constexpr double kCutoffInSigmas = 5.5;
inline constexpr double kWideCutoffInSigmas = 3.3;
// Its limits. [thr; hand]
inline constexpr double kNarrowestCutoff = 0.02;
inline constexpr double kWidestCutoff = 4;
// Levenberg-Marquardt's first damping. [share of the diagonal; hand]
inline constexpr double kFirstDamping = 1e-6;
// Reweighting makes every step fall short, so it is stretched. [factor; train]
inline constexpr double kOverRelaxation = 1.3;
// The corrector step back into a curved valley. [cut-offs, and share of the diagonal; sim]
inline constexpr double kValleyCutoff = 8;
inline constexpr double kValleyDamping = 1e-2;
// Matches with more leverage lose weight. [times the mean; the usual rule in regression]
inline constexpr double kMostLeverage = 3;
// First-order theory leaves out the outliers that fit by chance. [factor on the variance; sim]
inline constexpr double kVarianceMargin = 1.08;
// A direction that is less certain has its covariance checked against the score. [rad; sim]
inline constexpr double kProbedDirection = 0.25 * kDegree;
}  // namespace refinement

namespace camera_prior {
// How far a real calibration lies from Camera::centred: the part that both views share, and each
// view's own if they seem to be one camera. [sigma, in focal lengths; train]
inline constexpr double kSharedFocal = 0.5;
inline constexpr double kOwnFocal = 0.007;
inline constexpr double kSharedCentre = 0.03;
inline constexpr double kOwnCentre = 0.002;
inline constexpr double kPixelShape = 0.0015;
// Neighbouring matches err together, and say less than their number. [factor on the noise; train]
inline constexpr double kNoiseInflation = 3;
// The result must keep this much. [share of quality; hand]
inline constexpr double kKeptQuality = 0.9;
// What a unit of surprise costs a local optimum. [roots of the best quality; train]
inline constexpr double kSurpriseCost = 0.1;
}  // namespace camera_prior

namespace rotation_prior {
// One standard deviation of the prior counts as a residual of this size. [cut-offs; train]
inline constexpr double kStrength = 0.2;
// Samples of two or three matches rest on the prior, up to this error of it. [thr; train]
inline constexpr double kSharp = 20;
// It decides between tied poses from here. [difference of squared Mahalanobis distances; hand]
inline constexpr double kRulesOut = 12;
// The matches' own rotation disagrees with it from the first figure. That rotation has this many
// times its variance, and this error from the calibration. [squared distance, factor, rad; hand]
inline constexpr double kDisagreement = 16;
inline constexpr double kOwnVariance = 4;
inline constexpr double kCalibration = 0.25 * kDegree;
// If they fit their own pose better by the first figure, and it is sure, they contradict the prior.
// From the second, the prior's pose is in doubt even if theirs is not sure. [sigmas of the lead;
// hand]
inline constexpr double kSureLead = 1;
inline constexpr double kDoubtfulLead = 3;
// So does a pose of any probability with this quality, if the prior's keeps less of it than the
// second figure. [shares of the weight, and of that quality; hand]
inline constexpr double kSureShare = 0.5;
inline constexpr double kKeptShare = 0.85;
}  // namespace rotation_prior

namespace focal {
// The log-normal prior, and the residual that one deviation of it counts as. [longer sides of the
// image, logarithm, cut-offs; hand, hand, train]
inline constexpr double kUsual = 0.9;
inline constexpr double kSpread = 0.5;
inline constexpr double kStrength = 0.4;
// Between the focal lengths that samples assume. [logarithm; train]
inline constexpr double kLaneStep = 0.15;
// A sample at another focal length is worth less. [factor on its chance of success; train]
inline constexpr double kSampleSuccess = 0.5;
// The parallax off a dominant plane that lets the scene show a focal length. [log odds; train]
inline constexpr double kShowsDepth = 10;
// What limits it besides: real noise, the principal point and the pixels' shape. [factor on the
// variance, longer sides, 1; train]
inline constexpr double kNoiseVariance = 6;
inline constexpr double kCentre = 0.005;
inline constexpr double kPixelShape = 0.0005;
// A homography is a turn from here, and is off by this much. [share of quality, sigmas of noise;
// sim]
inline constexpr double kTurningShare = 0.9;
inline constexpr double kTurningError = 0.5;
// `probability` is also the chance of a smaller error. [logarithm; by definition]
inline constexpr double kRight = 0.1;
}  // namespace focal

namespace homography {
// The chance that an all-inlier sample leads to the best optimum, times the root of the share of
// the weight that this explains. [probability; hand]
inline constexpr double kSampleSuccess = 0.45;
// A lens or an uneven surface leaves smooth errors, which a wide cut-off averages. [thr; sim]
inline constexpr double kCutoff = 2;
// `probability` is the chance of a smaller transfer error over the overlap. Real errors are larger
// than the covariance's by the factor. OK is from the last. [pixels, factor, probability; hand]
inline constexpr double kRight = 5;
inline constexpr double kErrorFactor = 2;
inline constexpr double kLikely = 0.7;
// The camera only turned if a rotation has this much. [share of quality; sim]
inline constexpr double kTurningShare = 0.98;
// A pose needs so many inliers in front, and two are one within this. [share, rad; hand]
inline constexpr double kInFront = 0.98;
inline constexpr double kSameNormal = 1 * kDegree;
}  // namespace homography

namespace ties {
// Two poses tie if the better leads by less, and closely by the second. [sigmas of the lead; sim]
inline constexpr double kSigmas = 2;
inline constexpr double kCloseSigmas = 1.5;
// The lead is also taken at this width. [cut-offs; sim]
inline constexpr double kWideCutoff = 3;
// So many outliers may fit one pose and not the other. [matches; sim]
inline constexpr double kChanceInliers = 4;
// Of closely tied poses whose rotations differ by this, the one wins whose scene is shallower by
// this. [rad, and ratio of the spreads of log depth; train]
inline constexpr double kLeastRotation = 20 * kDegree;
inline constexpr double kShallower = 1.5;
// Poses are one answer within this angle, or this squared Mahalanobis distance. [rad, 1; hand]
inline constexpr double kSameAngle = 2 * kDegree;
inline constexpr double kSameDistance = 10;
// The same for two F. [Frobenius distance; hand]
inline constexpr double kSameFundamental = 0.1;
// Up to this angle, the covariance widens to put a tied pose at this squared distance. [rad, 1;
// sim]
inline constexpr double kNeighbour = 20 * kDegree;
inline constexpr double kNeighbourDistance = 4;
}  // namespace ties

namespace significance {
// The log of the number of false alarms that is allowed, for residuals of one and of two
// dimensions. The bound on that number is loose: random matches begin to pass at 4. [1; sim]
inline constexpr double kLogFalseAlarms1d = 1.5;
inline constexpr double kLogFalseAlarms2d = -3;
// Inliers in one cell count once. [cells across the matches' extent; train]
inline constexpr double kCellsAcross = 48;
// The chance of an inlier is measured on so many unrelated pairings. [matches; hand]
inline constexpr int kMismatches = 512;
// A line is dominant from this share of the inliers. [samples, inliers that vote, share; hand]
inline constexpr int kLineSamples = 12;
inline constexpr int kLineVoters = 48;
inline constexpr double kLineShare = 0.6;
}  // namespace significance

namespace classification {
// `probability` is the chance of a smaller error. [rad; by definition]
inline constexpr double kRightAngle = 5 * kDegree;
// The status is OK from here. F pins a pose down less well, and is mostly wanted for its epipolar
// lines. Each keeps about 95% of the answers within 2 degrees OK. [probability;
// train]
inline constexpr double kLikelyPose = 0.65;
inline constexpr double kLikelyFundamental = 0.35;
// A pose that is less precise is never OK, although it is mostly right. [rad; sim]
inline constexpr double kLargestSigma = 3.75 * kDegree;
// The probability of an answer that a rule keeps from being OK. [share of the OK level, at most;
// hand]
inline constexpr double kUndecided = 0.9;
// With d = 1 - probability, the covariance grows by the first figure times the cube root of d, and
// each angle gains a deviation of the second times d squared. [factor, rad; sim]
inline constexpr double kDoubtFactor = 1.5;
inline constexpr double kDoubtAngle = 0.25;
// Neither of two motions behaves like the static world if the one that was not chosen has this much
// of their support, and of their spread. [shares; train]
inline constexpr double kContestedSupport = 0.25;
inline constexpr double kContestedSpread = 0.35;
// Beside a moving object, a wrong pose is grossly wrong, so OK takes this much more. [probability;
// train]
inline constexpr double kObjectMargin = 0.2;
}  // namespace classification

}  // namespace ars::tuning
