#include "slam/map_file.hpp"

#include <cstring>
#include <stdexcept>

namespace ars::slam {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && sizeof(Keyframe::Point) == 20);

constexpr double kHuge = 1e12;  // no length, scale or variance of a real map comes near it
constexpr std::size_t kMaxName = 4096, kMaxLength = 16384, kMaxEdges = 100 * kMaxKeyframes;

void require(bool condition, const char* fault) {
  if (!condition) throw std::invalid_argument(fault);
}

bool is_positive(double value) { return value > 1 / kHuge && value < kHuge; }

struct Writer {
  std::string bytes;

  void copy(const void* from, std::size_t size) {
    bytes.append(static_cast<const char*>(from), size);
  }
  void expect(std::size_t) const {}
};

struct Reader {
  std::string_view rest;

  void copy(void* to, std::size_t size) {
    expect(size);
    if (size) std::memcpy(to, rest.data(), size);
    rest.remove_prefix(size);
  }
  void expect(std::size_t size) const { require(size <= rest.size(), "it ends within a record"); }
};

// Each of these reads or writes its values, so that the layout is stated once, and checks them.
template <typename File>
struct Layout : File {
  template <typename... Values>
  void numbers(Values&... values) {
    (this->copy(&values, sizeof values), ...);
  }

  template <typename Value>
  void count(Value& value, std::size_t most) {
    auto stored = static_cast<std::uint32_t>(value);
    numbers(stored);
    require(stored <= most, "a count or an index is too large");
    value = static_cast<Value>(stored);
  }

  template <typename List>
  void list(List& values, std::size_t size) {
    this->expect(size * sizeof values[0]);
    values.resize(size);
    this->copy(values.data(), size * sizeof values[0]);
  }

  void reals(double* values, std::size_t size, double most = kHuge) {
    this->copy(values, size * sizeof(double));
    require(
        std::all_of(values, values + size, [&](double value) { return std::abs(value) < most; }),
        "a number is not finite, or too large");
  }

  void pose(Similarity& pose) {
    reals(pose.rotation.coeffs().data(), 4), reals(pose.centre.data(), 3), reals(&pose.scale, 1);
    require(std::abs(pose.rotation.norm() - 1) < 1e-6 && is_positive(pose.scale),
            "a pose is no similarity");
  }

  void held(Held& held) { count(held.scale, 1), count(held.tilt, 1); }

  void head(Held& of_map, std::optional<Similarity>& origin, std::size_t& keyframes,
            std::size_t& edges) {
    bool has_origin = origin.has_value();
    held(of_map), count(has_origin, 1);
    if (has_origin) pose(origin ? *origin : origin.emplace());
    count(keyframes, kMaxKeyframes), count(edges, kMaxEdges);
  }

  void camera(Camera& camera) {
    Matrix3& matrix = camera.intrinsics;
    reals(matrix.data(), 9), reals(&camera.width, 1), reals(&camera.height, 1);
    count(camera.is_equidistant, 1), reals(camera.distortion.data(), camera.distortion.size());
    require(is_positive(matrix(0, 0)) && is_positive(matrix(1, 1)) && camera.width >= 1 &&
                camera.height >= 1,
            "a camera has no focal length or no size");
  }

  void keyframe(Keyframe& keyframe, Node& node, std::size_t number) {
    pose(node.pose), held(node.held), count(node.part, number), count(node.is_placed, 1);
    std::size_t letters = keyframe.image_name.size(), size = keyframe.points.size();
    odometry::DescriptorRows& rows = keyframe.descriptors;
    numbers(keyframe.stamp_ns), count(letters, kMaxName), list(keyframe.image_name, letters);
    camera(keyframe.camera), reals(&keyframe.depth, 1);
    count(size, UINT16_MAX), count(rows.length, kMaxLength), count(rows.is_binary, 1);
    list(keyframe.points, size), list(keyframe.landmarks, size),
        list(rows.bytes, size * rows.length);
    require(is_positive(keyframe.depth) && size && rows.length, "a keyframe is empty");
    for (std::size_t i = 0; i < size; ++i) {
      const auto& [x, y, spread, inverse_range, weight] = keyframe.points[i];
      require(std::abs(x) + std::abs(y) < kHuge && is_positive(spread) &&
                  is_positive(inverse_range) && weight > 0 && keyframe.landmarks[i] >= 0 &&
                  keyframe.landmarks[i] < INT64_MAX / 2,
              "a landmark has no position");
    }
  }

  void edge(Edge& edge, std::size_t keyframes) {
    count(edge.first, keyframes - 1), count(edge.second, keyframes - 1), pose(edge.relation.value);
    reals(edge.relation.covariance.data(), 49, INFINITY);
  }
};

}  // namespace

std::string write_atlas(const Atlas& atlas) {
  Layout<Writer> file;
  Held held = atlas.held;
  std::optional<Similarity> origin = atlas.origin;
  std::size_t keyframes = atlas.keyframes().size(), edges = atlas.graph.edges().size();
  file.head(held, origin, keyframes, edges);
  for (std::size_t i = 0; i < keyframes; ++i) {
    Keyframe keyframe = atlas.keyframes()[i];
    Node node = atlas.graph.nodes[i];
    for (LandmarkId& id : keyframe.landmarks) id = atlas.merged(id);
    file.keyframe(keyframe, node, i);
  }
  for (Edge edge : atlas.graph.edges()) file.edge(edge, keyframes);
  return std::move(file.bytes);
}

Atlas read_atlas(std::string_view bytes) {
  Layout<Reader> file{{bytes}};
  Atlas atlas;
  std::size_t keyframes = 0, edges = 0;
  file.head(atlas.held, atlas.origin, keyframes, edges);
  require(keyframes > 0, "it has no keyframes");
  const std::vector<Node>& nodes = atlas.graph.nodes;
  for (std::size_t i = 0; i < keyframes; ++i) {
    Keyframe keyframe;
    Node node;
    file.keyframe(keyframe, node, i);
    atlas.add(std::move(keyframe), node);
    require(nodes[node.part].part == node.part, "a keyframe is in no part of the map");
  }
  for (std::size_t i = 0; i < edges; ++i) {
    Edge edge{};
    file.edge(edge, keyframes);
    const Matrix7d& covariance = edge.relation.covariance;
    require(edge.first != edge.second && nodes[edge.first].part == nodes[edge.second].part,
            "an edge joins the wrong keyframes");
    require((covariance.ldlt().vectorD().array() > 0).all(), "an edge has no covariance");
    edge.doubt = doubt_of(covariance, atlas.keyframes()[edge.first].depth);
    atlas.graph.add(edge);
  }
  require(file.rest.empty(), "it goes on after its last record");
  std::size_t reached = 0;
  for (int i = 0; i < int(keyframes); ++i) {
    if (nodes[i].part == i) reached += atlas.graph.paths_from(i, INFINITY, SIZE_MAX).size();
  }
  require(reached == keyframes, "a part of the map is not connected");
  return atlas;
}

}  // namespace ars::slam
