#include "odometry/place_index.hpp"

#include <random>

namespace ars::odometry {
namespace {

constexpr int kTables = 4, kBucketBits = 12, kSignatureBits = 64 - PlaceIndex::kSlotBits;
constexpr std::uint64_t kSlotMask = (1 << PlaceIndex::kSlotBits) - 1;
constexpr int kTerms = 4;                // differences of two numbers in a projection
constexpr std::ptrdiff_t kScanned = 48;  // entries that a key is compared with
constexpr int kMaxDiffering = 11;        // bits of the signatures, for a vote

// Without the instruction, which the portable build may not use.
int set_bits(std::uint64_t bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return int(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
}

}  // namespace

// A bit of a key is one of a bit string, or else the sign of a sparse projection.
std::vector<PlaceIndex::Key> PlaceIndex::keys_of(const DescriptorRows& rows) const {
  const int count = rows.count(), length = rows.length;
  std::vector<Key> keys;
  if (!count) return keys;
  using Bytes = Eigen::Array<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  Eigen::Array<std::int16_t, Eigen::Dynamic, Eigen::Dynamic> columns =
      Eigen::Map<const Bytes>(rows.bytes.data(), count, length).cast<std::int16_t>();
  if (!rows.is_binary && int(centre_.size()) == length) {
    for (int k = 0; k < length; ++k) columns.col(k) -= std::int16_t(centre_[k]);
  }
  std::minstd_rand random;
  Eigen::Array<std::int16_t, Eigen::Dynamic, 1> sums(count);
  for (int table = 0; table < kTables; ++table) {
    std::vector<std::uint64_t> hashes(count);
    for (int bit = 0; bit < kBucketBits + kSignatureBits; ++bit) {
      if (rows.is_binary) {
        const int at = (table * (kBucketBits + kSignatureBits) + bit) % (8 * length);
        for (int i = 0; i < count; ++i) sums[i] = columns(i, at % length) >> at / length & 1;
      } else {
        sums.setZero();
        for (int term = 0; term < kTerms; ++term) {
          const auto first = random() % length, second = random() % length;
          sums += columns.col(first) - columns.col(second);
        }
      }
      for (int i = 0; i < count; ++i) hashes[i] = 2 * hashes[i] + (sums[i] > 0);
    }
    for (const std::uint64_t hash : hashes) {
      keys.push_back({table << kBucketBits | int(hash >> kSignatureBits), hash << kSlotBits});
    }
  }
  return keys;
}

void PlaceIndex::add(Slot place, const DescriptorRows& rows) {
  if (buckets_.empty() && rows.count()) {
    buckets_.resize(kTables << kBucketBits);
    centre_.resize(rows.length);
    for (std::size_t i = 0; i < rows.bytes.size(); ++i) centre_[i % rows.length] += rows.bytes[i];
    for (int& sum : centre_) sum /= rows.count();
  }
  for (const auto& [bucket, signature] : keys_of(rows)) {
    std::vector<std::uint64_t>& entries = buckets_[bucket];
    // Doubling would leave a third of the index empty.
    if (entries.size() == entries.capacity()) entries.reserve(entries.size() * 9 / 8 + 4);
    entries.insert(std::lower_bound(entries.begin(), entries.end(), signature), signature | place);
  }
}

void PlaceIndex::remove(Slot place, const DescriptorRows& rows) {
  for (const auto& [bucket, signature] : keys_of(rows)) {
    std::vector<std::uint64_t>& entries = buckets_[bucket];
    entries.erase(std::remove(entries.begin(), entries.end(), signature | place), entries.end());
  }
}

std::vector<double> PlaceIndex::votes(const DescriptorRows& rows, std::size_t slots) const {
  std::vector<double> sums(slots);
  if (buckets_.empty()) return sums;
  for (const auto& [bucket, signature] : keys_of(rows)) {
    const std::vector<std::uint64_t>& entries = buckets_[bucket];
    const std::ptrdiff_t size = entries.size(), scanned = std::min(size, kScanned);
    std::ptrdiff_t first = 0;
    if (size > scanned) {
      first = std::lower_bound(entries.begin(), entries.end(), signature) - entries.begin();
      first = std::clamp<std::ptrdiff_t>(first - scanned / 2, 0, size - scanned);
    }
    std::pair<Slot, double> near[kScanned];
    int count = 0;
    for (std::ptrdiff_t i = first; i < first + scanned; ++i) {
      const int margin = kMaxDiffering + 1 - set_bits((entries[i] ^ signature) & ~kSlotMask);
      if (margin > 0) near[count++] = {Slot(entries[i] & kSlotMask), margin * margin};
    }
    // A descriptor that is found in many places says little about any.
    for (int i = 0; i < count; ++i) sums[near[i].first] += near[i].second / std::sqrt(count);
  }
  return sums;
}

}  // namespace ars::odometry
