#include "shipped/shipped_prior.hpp"

#include <cstdint>
#include <cstring>

#include "prior/compact_model.hpp"

namespace ars {
namespace {

struct StoredLayer {
  int inputs, outputs;
  std::vector<std::uint32_t> weights, biases;  // the bits of floats; weights are [outputs][inputs]
};

float from_bits(std::uint32_t bits) {
  float value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

std::vector<prior::Layer> read_layers() {
  const StoredLayer stored_layers[] = {
#include "compact_weights.inc"
  };
  std::vector<prior::Layer> layers;
  for (const StoredLayer& stored : stored_layers) {
    prior::Layer& layer = layers.emplace_back();
    for (int input = 0; input < stored.inputs; ++input) {
      for (int output = 0; output < stored.outputs; ++output) {
        layer.weights.push_back(from_bits(stored.weights.at(output * stored.inputs + input)));
      }
    }
    for (const std::uint32_t bits : stored.biases) layer.biases.push_back(from_bits(bits));
  }
  return layers;
}

}  // namespace

const PriorModel& shipped_prior() {
  static const prior::CompactModel model(read_layers());
  return model;
}

}  // namespace ars
