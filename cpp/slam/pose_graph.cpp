#include "slam/pose_graph.hpp"

#include <Eigen/SparseCholesky>
#include <queue>
#include <tuple>

namespace ars::slam {
namespace {

constexpr int kGraphIterations = 12;
constexpr double kSettledCost = 0.1;  // a gain in chi-squared that is not worth another step

// For each of a node's seven changes its row in the normal equations, or -1 if it is held.
using Rows = Eigen::Matrix<int, 7, 1>;

int assign_rows(const std::vector<Node>& nodes, int part, std::vector<Rows>& rows) {
  Held anywhere;
  for (const Node& node : nodes) {
    if (node.part == part) anywhere.scale |= node.held.scale, anywhere.tilt |= node.held.tilt;
  }
  int count = 0;
  rows.assign(nodes.size(), Rows::Constant(-1));
  for (int i = 0; i < int(nodes.size()); ++i) {
    if (nodes[i].part != part) continue;
    const bool is_first = i == part;  // it fixes what no sensor does
    const bool tilt = nodes[i].held.tilt || (is_first && !anywhere.tilt),
               scale = nodes[i].held.scale || (is_first && !anywhere.scale);
    const bool is_held[] = {is_first, is_first, is_first, tilt, tilt, is_first, scale};
    for (int k = 0; k < 7; ++k) rows[i][k] = is_held[k] ? -1 : count++;
  }
  return count;
}

}  // namespace

EdgeError::EdgeError(const Similarity& measured, const Similarity& first,
                     const Similarity& second) {
  const Similarity back = first.inverse(), relative = back * second;
  value = measured.change_to(relative);
  by_second = slam::by_second(back);
  // The inverse of the rotation's left Jacobian, to second order.
  const Matrix3d cross = skew(value.segment<3>(3));
  by_second.block<3, 3>(3, 3).applyOnTheLeft(Matrix3d::Identity() - cross / 2 + cross * cross / 12);
  by_first = -by_second.lazyProduct(slam::by_first(first, relative));
}

void PoseGraph::add(const Edge& edge) {
  for (const int node : {edge.first, edge.second}) edges_at_[node].push_back(int(edges_.size()));
  edges_.push_back(edge);
}

bool PoseGraph::are_adjacent(int first, int second) const {
  const auto found = edges_at_.find(first);
  return found != edges_at_.end() &&
         std::any_of(found->second.begin(), found->second.end(), [&](int i) {
           return edges_[i].first == second || edges_[i].second == second;
         });
}

// Dijkstra's algorithm.
PoseGraph::Paths PoseGraph::paths_from(int start, double max_doubt, std::size_t most) const {
  using Step = std::tuple<double, int, int>;  // the doubt so far, the node, the edge to it
  std::priority_queue<Step, std::vector<Step>, std::greater<>> open;
  open.emplace(0, start, -1);
  Paths paths;
  while (!open.empty() && paths.size() < most) {
    const auto [doubt, node, last] = open.top();
    open.pop();
    if (!paths.emplace(node, last).second || !edges_at_.count(node)) continue;
    for (const int i : edges_at_.at(node)) {
      const int next = edges_[i].first + edges_[i].second - node;
      const double sum = doubt + edges_[i].doubt;
      if (sum <= max_doubt && !paths.count(next)) open.emplace(sum, next, i);
    }
  }
  return paths;
}

Relation PoseGraph::start_from(int end, const Paths& paths) const {
  Relation whole;
  for (int node = end; paths.at(node) >= 0;) {
    const Edge& edge = edges_[paths.at(node)];
    const Relation step{nodes[edge.first].pose.inverse() * nodes[edge.second].pose,
                        edge.relation.covariance};
    whole = whole * (edge.first == node ? step : step.inverse());
    node = edge.first + edge.second - node;
  }
  return whole;
}

void PoseGraph::optimise(int part) {
  std::vector<Rows> rows;
  const int size = assign_rows(nodes, part, rows);
  std::vector<std::pair<const Edge*, Matrix7d>> weighted;  // with their information
  for (const Edge& edge : edges_) {
    if (nodes[edge.first].part != part) continue;
    weighted.emplace_back(&edge, edge.relation.covariance.ldlt().solve(Matrix7d::Identity()));
  }
  const auto cost_of = [&](const std::vector<Node>& at) {
    double sum = 0;
    for (const auto& [edge, information] : weighted) {
      const Vector7d error =
          edge->relation.value.change_to(at[edge->first].pose.inverse() * at[edge->second].pose);
      sum += error.dot(information * error);
    }
    return sum;
  };

  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> solver;
  double cost = cost_of(nodes), damping = 1e-10;
  for (int iteration = 0; iteration < kGraphIterations && cost > kSettledCost && size;
       ++iteration) {
    std::vector<Eigen::Triplet<double>> entries;
    Eigen::VectorXd gradient = Eigen::VectorXd::Zero(size);
    for (const auto& [edge, information] : weighted) {
      const EdgeError error(edge->relation.value, nodes[edge->first].pose,
                            nodes[edge->second].pose);
      Eigen::Matrix<double, 7, 14> jacobian;
      jacobian << error.by_first, error.by_second;
      Eigen::Matrix<int, 14, 1> at;
      at << rows[edge->first], rows[edge->second];
      const Eigen::Matrix<double, 7, 14> half = information.lazyProduct(jacobian);
      for (int i = 0; i < 14; ++i) {
        if (at[i] < 0) continue;
        gradient[at[i]] -= half.col(i).dot(error.value);
        for (int j = 0; j < 14; ++j) {
          if (at[j] < 0 || at[j] > at[i]) continue;  // only the lower triangle is read
          entries.emplace_back(at[i], at[j], half.col(i).dot(jacobian.col(j)));
        }
      }
    }
    Eigen::SparseMatrix<double> hessian(size, size);
    hessian.setFromTriplets(entries.begin(), entries.end());
    if (iteration == 0) solver.analyzePattern(hessian);
    solver.setShift(0, 1 + damping).factorize(hessian);
    if (solver.info() != Eigen::Success) return;
    const Eigen::VectorXd step = solver.solve(gradient);
    std::vector<Node> moved = nodes;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      if (nodes[i].part != part) continue;
      moved[i].pose =
          nodes[i].pose.moved(rows[i].unaryExpr([&](int row) { return row < 0 ? 0 : step[row]; }));
    }
    const double gain = cost - cost_of(moved);
    if (gain > 0) nodes = std::move(moved), cost -= gain;
    if (std::abs(gain) < kSettledCost) return;
    damping *= gain > 0 ? 0.1 : 1000;
  }
}

}  // namespace ars::slam
