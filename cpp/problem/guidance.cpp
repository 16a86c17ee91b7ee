#include "problem/guidance.hpp"

#include <algorithm>

#include "sampling/ranking.hpp"

namespace ars {
namespace {

Rows first_on_same_pixel(const Problem& problem, int view) {
  int bits = 4;
  while (1 << bits < 8 * problem.size()) ++bits;
  std::vector<int> slots(std::size_t{1} << bits, -1);
  std::vector<std::uint64_t> keys(problem.size());
  Rows first(problem.size());
  for (int row = 0; row < problem.size(); ++row) {
    const Vector2 quarters = 4 * problem.pixel(view, row).array() + 1e8;
    keys[row] =
        static_cast<std::int64_t>(quarters.x()) * 0x2545f491 + static_cast<int>(quarters.y());
  }
  for (int row = 0; row < problem.size(); ++row) {
    std::size_t slot = keys[row] * 0x9e3779b97f4a7c15 >> (64 - bits);
    while (slots[slot] >= 0 && keys[slots[slot]] != keys[row])
      slot = (slot + 1) & (slots.size() - 1);
    first[row] = slots[slot] = slots[slot] < 0 ? row : slots[slot];
  }
  return first;
}

Column predict(const Problem& problem, const PriorModel& model, Isa isa) {
  const MatchTable& table = problem.table;
  PriorInput input;
  std::vector<Column> storage;
  const auto column = [&](const double* values, int stride = 1) {
    return values ? storage.emplace_back(problem.column(values, stride)).data() : nullptr;
  };
  input.count = problem.size();
  input.x1 = column(table.points1, 2);
  input.y1 = column(table.points1 + 1, 2);
  input.x2 = column(table.points2, 2);
  input.y2 = column(table.points2 + 1, 2);
  input.snn_ratio = column(table.snn_ratio);
  input.score = column(table.score);
  input.scale1 = column(table.scale1);
  input.scale2 = column(table.scale2);
  input.angle1 = column(table.angle1);
  input.angle2 = column(table.angle2);
  input.width1 = static_cast<float>(problem.camera1.width);
  input.height1 = static_cast<float>(problem.camera1.height);
  input.width2 = static_cast<float>(problem.camera2.width);
  input.height2 = static_cast<float>(problem.camera2.height);
  Column probabilities(problem.size());
  model.predict(input, isa, probabilities.data());
  for (float& value : probabilities) value = value > 0 ? std::min(value, 1.0f) : 0;
  return probabilities;
}

Column prior_probabilities(const Problem& problem, const Prior& prior, Isa isa) {
  const MatchTable& table = problem.table;
  if (prior.probabilities) return problem.column(prior.probabilities);
  if (prior.model) return predict(problem, *prior.model, isa);
  if (prior.ranks && table.snn_ratio) {
    Column merits = problem.column(table.snn_ratio);
    for (float& merit : merits) merit = -merit;
    return rank_probabilities(merits);
  }
  if (prior.ranks && table.score) return rank_probabilities(problem.column(table.score));
  return Column(problem.size(), 0.5f);
}

// Large features come from coarse pyramid levels, and are placed less exactly.
void discount_large_features(const Problem& problem, Column& weights) {
  using Array = Eigen::Map<Eigen::ArrayXf>;
  Column sizes1 = problem.column(problem.table.scale1),
         sizes2 = problem.column(problem.table.scale2);
  Array weight(weights.data(), problem.size());
  const Eigen::ArrayXf sizes =
      (Array(sizes1.data(), problem.size()) + Array(sizes2.data(), problem.size())).max(1e-6f);
  const float typical = weight.sum() / (weight / sizes).sum();
  weight /=
      1 + (sizes / (static_cast<float>(tuning::guidance::kNoisySize) * typical)).min(3.0f).square();
}

bool uses_snn_ratio(const Problem& problem, const Prior& prior) {
  return !prior.probabilities && !prior.model && prior.ranks && problem.table.snn_ratio;
}

// From 0 to 1. A rank orders the samples well, but the SNN ratio itself says more about a match.
Column relative_beliefs(const Problem& problem, const Prior& prior, Column probabilities) {
  if (uses_snn_ratio(problem, prior)) {
    probabilities = problem.column(problem.table.snn_ratio);
    Eigen::Map<Eigen::ArrayXf> values(probabilities.data(), problem.size());
    values = 1 / (1 + (values.max(0.0f) / static_cast<float>(tuning::guidance::kEvenRatio))
                          .square()
                          .square()
                          .square());
  }
  Eigen::Map<Eigen::ArrayXf> values(probabilities.data(), problem.size());
  values = (values + 1e-20f) / (values.maxCoeff() + 1e-20f);
  return probabilities;
}

void keep_one_of_each_group(const Duplicates& duplicates, Column& probabilities) {
  const int count = static_cast<int>(probabilities.size());
  const Rows repeated = rows_where(count, [&](int row) { return duplicates.share[row] < 1; });
  Rows leader(count);
  for (const Rows& group : duplicates.group) {
    if (group.empty()) continue;
    for (const int row : repeated) leader[group[row]] = group[row];
    for (const int row : repeated) {
      int& current = leader[group[row]];
      if (probabilities[row] > probabilities[current]) current = row;
    }
    for (const int row : repeated) {
      if (leader[group[row]] != row) probabilities[row] = 0;
    }
  }
}

// A prior that is sure of a handful of matches would have the sampler draw nothing else.
// Duplicates stay at zero.
void lift_runners_up(const Rows& order, Column& probabilities) {
  const float best = probabilities[order[0]];
  for (int rank = 0; rank < std::min<int>(order.size(), 256); ++rank) {
    float& probability = probabilities[order[rank]];
    if (probability == 0) continue;
    probability = std::max(probability,
                           static_cast<float>(best / (1 + rank / tuning::guidance::kHalvingRank)));
  }
}

}  // namespace

Duplicates::Duplicates(const Problem& problem)
    : share(problem.size(), 1.0f), distinct(problem.size()) {
  for (int view = problem.first_image; view < 2; ++view) {
    group[view] = first_on_same_pixel(problem, view);
    Column sizes(problem.size());
    for (const int first : group[view]) ++sizes[first];
    for (int row = 0; row < problem.size(); ++row) {
      share[row] = std::min(share[row], 1 / sizes[group[view][row]]);
    }
    const auto unused = std::count(sizes.begin(), sizes.end(), 0.0f);
    distinct = std::min(distinct, problem.size() - static_cast<int>(unused));
  }
}

Guidance Guidance::subset(const Rows& rows) const {
  Guidance part{
      pick(probabilities, rows), pick(weights, rows), pick(posteriors, rows), {}, has_network};
  part.order = coarse_descending_order(part.probabilities);
  return part;
}

bool is_distinctive(const Problem& problem) {
  if (problem.table.snn_ratio == nullptr) return false;
  const auto distinctive = std::count_if(problem.rows.begin(), problem.rows.end(), [&](int row) {
    return problem.table.snn_ratio[row] < tuning::guidance::kDistinctiveRatio;
  });
  return distinctive >= std::max(tuning::guidance::kLeastDistinctive,
                                 tuning::guidance::kDistinctiveShare * problem.size());
}

Guidance guide(const Problem& problem, const Duplicates& duplicates, const Prior& prior, Run& run) {
  const Stopwatch stopwatch;
  Guidance guidance{prior_probabilities(problem, prior, run.options.isa),
                    duplicates.share,
                    duplicates.share,
                    {},
                    prior.model && !prior.probabilities};
  run.prior_time += stopwatch.seconds();

  if (run.options.prior_weighting) {
    const Column beliefs = relative_beliefs(problem, prior, guidance.probabilities);
    const auto least = static_cast<float>(tuning::guidance::kLeastWeight),
               odds = static_cast<float>(tuning::guidance::kInlierOdds);
    for (int row = 0; row < problem.size(); ++row) {
      const float belief = least + (1 - least) * beliefs[row];
      guidance.weights[row] *= belief;
      guidance.posteriors[row] *= belief * odds / (belief * odds + 1 - belief);
    }
    // By rank alone, the sampler would move on to poor matches sooner the more of them there are.
    // Absolute pose keeps the ranks: it stops early, and would miss the right pose more often.
    if (problem.first_image == 0 && uses_snn_ratio(problem, prior)) {
      for (int row = 0; row < problem.size(); ++row) guidance.probabilities[row] *= beliefs[row];
    }
    if (problem.table.scale1 && problem.table.scale2)
      discount_large_features(problem, guidance.weights);
  }
  keep_one_of_each_group(duplicates, guidance.probabilities);
  guidance.order = coarse_descending_order(guidance.probabilities);
  if (prior.model || prior.probabilities) lift_runners_up(guidance.order, guidance.probabilities);
  return guidance;
}

}  // namespace ars
