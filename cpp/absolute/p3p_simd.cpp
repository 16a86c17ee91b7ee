// The three distances between the points give two conics in the points' depths. A degenerate member
// of their pencil is a pair of lines, and each line meets the conics in two solutions
// (Finsterwalder, 1903; Persson and Nordberg, "Lambda Twist", ECCV 2018). No step branches.
#include "absolute/p3p.hpp"
#include "simd/triple.hpp"

namespace ars {
namespace {

using Point = Triple<Doubles>;

Point unit(const Point& vector) { return vector * (1.0 / sqrt(dot(vector, vector))); }
Doubles with_sign_of(Doubles size, Doubles sign) { return sign < 0.0 ? -size : size; }

// The rows of a symmetric matrix.
struct Conic {
  Point a, b, c;

  Conic operator+(const Conic& other) const { return {a + other.a, b + other.b, c + other.c}; }
  Conic operator*(Doubles factor) const { return {a * factor, b * factor, c * factor}; }
  Point times(const Point& point) const { return {dot(a, point), dot(b, point), dot(c, point)}; }
  Conic adjugate() const { return {cross(b, c), cross(c, a), cross(a, b)}; }
  Doubles inner(const Conic& other) const {
    return dot(a, other.a) + dot(b, other.b) + dot(c, other.c);
  }
};

// The real root of x^3 + b x^2 + c x + d that lies farthest from the other two.
Doubles isolated_root(Doubles b, Doubles c, Doubles d) {
  using Bits = unsigned long long __attribute__((vector_size(sizeof(Doubles))));
  const Doubles shift = b * (1.0 / 3), p = c - b * shift;
  const Doubles q = d + shift * (2.0 * shift * shift - c), size = abs(q);
  // A third of the exponent gives a cube root to 6%. Newton's method then descends from above.
  const auto cube_root = (Doubles)((Bits)size / 3 + (682ull << 52));
  Doubles root = sqrt(max(-p, Doubles{})) + cube_root;
  for (int step = 0; step < 7; ++step) {
    root = (2.0 * root * root * root + size) / (3.0 * root * root + p);
  }
  return with_sign_of(root, -q) - shift;
}

// A degenerate member of the pencil of two conics, and another member.
void degenerate_member(const Conic& first, const Conic& second, Conic& degenerate, Conic& other) {
  // A symmetric sample makes `first` or `second` degenerate, which puts a root at infinity.
  const Conic p = first * splat(0.6) + second * splat(0.8);
  const Conic q = first * splat(0.8) + second * splat(-0.6);
  const Conic adjugate_p = p.adjugate(), adjugate_q = q.adjugate();
  const Doubles cubic[4] = {dot(p.a, adjugate_p.a), adjugate_p.inner(q), adjugate_q.inner(p),
                            dot(q.a, adjugate_q.a)};
  const auto is_reversed = abs(cubic[0]) > abs(cubic[3]);
  const auto term = [&](int power) { return is_reversed ? cubic[3 - power] : cubic[power]; };
  const Doubles scale = 1.0 / term(3);
  const Doubles root = isolated_root(term(2) * scale, term(1) * scale, term(0) * scale);
  const Doubles of_p = is_reversed ? root : splat(1.0), of_q = is_reversed ? splat(1.0) : root;
  degenerate = p * of_p + q * of_q;
  other = p * of_q + q * -of_p;
}

// The four points that two conics share, up to scale. Those that are not real are NaN.
void intersect(const Conic& first, const Conic& second, Point (&points)[4]) {
  Conic pair, other;
  degenerate_member(first, second, pair, other);
  // The adjugate of a pair of lines is -v v', where v is their crossing. Adding [v]x to the pair
  // leaves a matrix whose rows are one line and whose columns are the other.
  const Conic adjugate = pair.adjugate();
  const Point crossing = unit(longer(adjugate.a, longer(adjugate.b, adjugate.c)));
  const Point v = crossing * sqrt(-(adjugate.a.x + adjugate.b.y + adjugate.c.z));
  const Doubles zero{};
  const Conic skew{{zero, -v.z, v.y}, {v.z, zero, -v.x}, {-v.y, v.x, zero}};
  const Point pulled = other.times(crossing);
  for (int line = 0; line < 2; ++line) {
    const Conic rows = pair + skew * splat(line == 0 ? 1.0 : -1.0);
    const Point along = cross(longer(rows.a, longer(rows.b, rows.c)), crossing);
    const Doubles a = dot(crossing, pulled), b = dot(along, pulled);
    const Doubles c = dot(along, other.times(along)), discriminant = b * b - a * c;
    // Rounding must not lose a double root, as when a plane is faced squarely above a point.
    const Doubles rounding = 1e-6 * other.inner(other) * dot(along, along);
    const Doubles root = sqrt(discriminant > -rounding ? max(discriminant, zero) : discriminant);
    const Doubles q = -b - with_sign_of(root, b);
    points[2 * line] = crossing * q + along * a;
    points[2 * line + 1] = crossing * c + along * q;
  }
}

// Orthonormal axes that move with a triangle.
struct Axes {
  Point x, z, y;

  explicit Axes(const Point (&corners)[3])
      : x(unit(corners[1] - corners[0])),
        z(unit(cross(x, corners[2] - corners[0]))),
        y(cross(z, x)) {}
};

Point load_point(const double (&axes)[3][kSampleBatch], int first) {
  return {load<Doubles>(axes[0] + first), load<Doubles>(axes[1] + first),
          load<Doubles>(axes[2] + first)};
}

void write(const Point& point, int lane, double* target) {
  target[0] = point.x[lane], target[1] = point.y[lane], target[2] = point.z[lane];
}

Doubles squared_distance(const Point& a, const Point& b) { return dot(a - b, a - b); }

}  // namespace

template <Isa>
int solve_p3p(const SampleBatch& batch, Solution* solutions) {
  int count = 0;
  for (int first = 0; first < batch.count; first += kDoubleLanes) {
    Point points[3], rays[3];
    for (int i = 0; i < 3; ++i) {
      points[i] = load_point(batch.rays1[i], first);
      rays[i] = unit(load_point(batch.rays2[i], first));
    }
    Doubles sides[3], chords[3];  // squared, each opposite its corner
    for (int i = 0; i < 3; ++i) {
      sides[i] = squared_distance(points[(i + 1) % 3], points[(i + 2) % 3]);
      chords[i] = squared_distance(rays[(i + 1) % 3], rays[(i + 2) % 3]);
    }
    // A squared side is (d1 - d2)^2 + d1 d2 chord. With the depths written as x / e, x / e + u and
    // x / e + v, the unknowns (x, u, v) are of one size however narrow the view is.
    const Doubles all_sides = sides[0] + sides[1] + sides[2], per_side = 1.0 / all_sides;
    const Doubles all_chords = chords[0] + chords[1] + chords[2], per_chord = 1.0 / all_chords;
    const Doubles e = sqrt(all_chords), zero{}, one = splat(1.0);
    const Doubles k[3] = {chords[0] * per_chord, chords[1] * per_chord, chords[2] * per_chord};
    const Doubles h[3] = {0.5 * e * k[0], 0.5 * e * k[1], 0.5 * e * k[2]};
    const Doubles uv = 0.5 * chords[0] - 1.0;
    const Conic side0{{k[0], h[0], h[0]}, {h[0], one, uv}, {h[0], uv, one}};
    const Conic side1{{k[1], zero, h[1]}, {zero, zero, zero}, {h[1], zero, one}};
    const Conic side2{{k[2], h[2], zero}, {h[2], one, zero}, {zero, zero, zero}};
    const Conic total = side0 + side1 + side2;
    Point unknowns[4];
    intersect(side1 + total * (-sides[1] * per_side), side2 + total * (-sides[2] * per_side),
              unknowns);

    const Axes in_map(points);
    for (Point unknown : unknowns) {
      unknown =
          unknown * with_sign_of(sqrt(all_sides / dot(unknown, total.times(unknown))), unknown.x);
      const Doubles depth = unknown.x * e * per_chord;
      const Doubles depths[3] = {depth, depth + unknown.y, depth + unknown.z};
      const Point seen[3] = {rays[0] * depths[0], rays[1] * depths[1], rays[2] * depths[2]};
      const Axes axes(seen);
      const Point rows[3] = {in_map.x * axes.x.x + in_map.y * axes.y.x + in_map.z * axes.z.x,
                             in_map.x * axes.x.y + in_map.y * axes.y.y + in_map.z * axes.z.y,
                             in_map.x * axes.x.z + in_map.y * axes.y.z + in_map.z * axes.z.z};
      const auto is_valid = (min(depths[0], min(depths[1], depths[2])) > 0.0) &
                            (abs(dot(rows[0], cross(rows[1], rows[2])) - 1.0) < 1e-6);
      for (int lane = 0; lane < kDoubleLanes && first + lane < batch.count; ++lane) {
        if (!is_valid[lane]) continue;
        int nearest = depths[1][lane] < depths[0][lane];
        if (depths[2][lane] < depths[nearest][lane]) nearest = 2;
        Solution& solution = solutions[count++];
        solution.sample = first + lane;
        for (int row = 0; row < 3; ++row) write(rows[row], lane, solution.matrix + 3 * row);
        write(points[nearest], lane, solution.pivot);
        write(seen[nearest], lane, solution.epipole);
      }
    }
  }
  return count;
}

template int solve_p3p<kIsa>(const SampleBatch&, Solution*);

}  // namespace ars
