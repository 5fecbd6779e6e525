#pragma once

#include "decomposition/decomposition.h"
#include "drive_times.h"

#include <emi/input/parameters.h>

namespace emi::condensed {

/// Boundary/Potential, as the few patterns in space that it is made of at all times.
class BoundaryField {
public:
  BoundaryField(const Decomposition &tissue, const Section &root);

  bool is_uniform() const { return times_.empty(); }
  const Value &key() const { return key_; }

  /// Some of a tile's fixed rows, and the weights by which their values give those of all.
  struct Held {
    std::vector<Point> position;
    std::vector<double> weights; ///< As Ports::held.
  };
  /// Several threads may call it at once.
  Held held(const Subdomain &tile, const Point &shift) const;
  /// Whether ports that were chosen for this one also hold another.
  bool spans(const BoundaryField &other) const;

  /// Roughly what it would make of a bath with no cells, at the height of each of its patterns.
  std::size_t pattern_count() const { return patterns_.size(); }
  double potential(std::size_t pattern, const Point &point) const;
  /// Whether those are linear, so that the field is the same everywhere.
  bool is_linear() const;

private:
  struct Pattern {
    Point gradient{};
    std::vector<double> remainder; ///< At each of some_fixed_; empty if it is small.
  };

  std::vector<double> values_at(std::span<const Point> points, const Point &shift,
                                Moment time) const;
  Pattern fit(std::span<const double> values) const;

  Value key_;
  std::optional<Expression> expression_;
  std::vector<Point> some_fixed_; ///< Spread over all fixed faces.
  std::vector<Moment> times_;     ///< At which its values span those of all times.
  double largest_ = 0;
  std::vector<Pattern> patterns_;
};

} // namespace emi::condensed
