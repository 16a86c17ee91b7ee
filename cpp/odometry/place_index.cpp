#include "odometry/place_index.hpp"

#include <random>

namespace ars::odometry {
namespace {

constexpr int kTables = 4, kWordBits = 16;

// A bit of a word is one of a bit string, or else compares two of the descriptor's numbers.
std::vector<int> words_of(const DescriptorRows& rows) {
  std::minstd_rand random;
  std::vector<int> words(std::size_t(rows.count()) * kTables);
  for (int table = 0; table < kTables && rows.count(); ++table) {
    int first[kWordBits], second[kWordBits];
    for (int bit = 0; bit < kWordBits; ++bit) {
      first[bit] = int(random() % rows.length);
      second[bit] = int(random() % (rows.is_binary ? 8 : rows.length));
    }
    for (int i = 0; i < rows.count(); ++i) {
      const std::uint8_t* row = rows.row(i);
      int word = table;
      for (int bit = 0; bit < kWordBits; ++bit) {
        word = 2 * word + (rows.is_binary ? row[first[bit]] >> second[bit] & 1
                                          : row[first[bit]] > row[second[bit]]);
      }
      words[i * kTables + table] = word;
    }
  }
  std::sort(words.begin(), words.end());
  words.erase(std::unique(words.begin(), words.end()), words.end());
  return words;
}

}  // namespace

void PlaceIndex::add(Slot place, const DescriptorRows& rows) {
  places_.resize(kTables << kWordBits);
  for (const int word : words_of(rows)) places_[word].push_back(place);
}

void PlaceIndex::remove(Slot place, const DescriptorRows& rows) {
  for (const int word : words_of(rows)) {
    std::vector<Slot>& places = places_[word];
    places.erase(std::remove(places.begin(), places.end(), place), places.end());
  }
}

std::vector<double> PlaceIndex::votes(const DescriptorRows& rows, std::size_t slots) const {
  std::vector<double> sums(slots);
  if (places_.empty()) return sums;
  for (const int word : words_of(rows)) {
    if (places_[word].empty()) continue;
    const double rarity = std::log(1 + double(slots) / double(places_[word].size()));
    for (const Slot place : places_[word]) sums[place] += rarity;
  }
  return sums;
}

}  // namespace ars::odometry
