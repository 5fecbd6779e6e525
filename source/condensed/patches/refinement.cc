#include "refinement.h"

#include <emi/base/hash.h>

namespace emi::condensed {
namespace {

// The limits at the usual tolerance.

/// A patch's radius over its distance from an electrode or a probe in the bath. All of the
/// current to a place crosses the faces around it, and little of it the membranes.
constexpr double widest_membrane_angle = 0.35, widest_face_angle = 0.2;
/// The root mean square, in mV, by which a field may polarise a patch unevenly. Channels open over
/// about 6 mV, and the error in their mean current goes as the square.
constexpr double widest_spread = 2;
/// A round cell's v swings by this many times the applied potential across it.
constexpr double polarisation = 1.5;
/// The range of a smooth parameter within a patch, over its size.
constexpr double widest_range = 0.3;

/// A field halves a patch at most so often, as the cost of a step goes as the square of the ports.
constexpr int most_halvings = 6;

using Parts = std::optional<std::array<Patch, 2>>;

double largest_radius(const Partition &patches) {
  return std::ranges::max_element(patches, {}, &Patch::radius)->radius;
}

struct Statistics {
  double mean = 0, mean_size = 0, deviation = 0, low = INFINITY, high = -INFINITY;

  Statistics(const Surface &surface, const Patch &patch, std::span<const double> values) {
    for (const Index p : patch.points) {
      mean += surface.area[p] / patch.area * values[p];
      mean_size += surface.area[p] / patch.area * std::abs(values[p]);
      low = std::min(low, values[p]);
      high = std::max(high, values[p]);
    }
    for (const Index p : patch.points)
      deviation += surface.area[p] / patch.area * (values[p] - mean) * (values[p] - mean);
    deviation = std::sqrt(deviation);
  }

  double scale(const Variation &variation) const {
    return std::max(variation.least_scale, variation.is_potential ? 0 : mean_size);
  }
  /// Off the middle, where a whole plane of nodes may lie.
  double middle() const { return low + 0.5001 * (high - low); }
};

} // namespace

/// The work on one surface.
class Refinement::Cutter {
public:
  Cutter(const Refinement &rules, const SurfaceAt &at, const Partition &patches)
      : rules_(rules), at_(at), surface_(at.surface), variations_(rules.variations_.on(at)),
        fields_(rules.polarisations(at, largest_radius(patches))) {
    for (const Point &focus : rules.instruments_.focuses)
      if (rules.borders_bath(surface_) && distance_to_box(rules.box_of(at), focus) <
                                              rules.reach_of(surface_, largest_radius(patches)))
        focuses_.push_back(focus - at.shift);
    for (const auto &[centre, radius] : rules.instruments_.sites)
      for (Index p = 0; p < surface_.size() && surface_.kind == Surface::Kind::membrane; ++p)
        if (norm(surface_.position[p] + at.shift - centre) <= radius * (1 + 1e-9) + 1e-9)
          sites_.push_back(p);
  }

  bool is_idle() const {
    return variations_.empty() && fields_.empty() && focuses_.empty() && sites_.empty();
  }

  /// Appends what becomes of a patch.
  void cut(Patch patch, int halvings, Result &result) const {
    Parts parts = by_keys(patch).first;
    if (!parts)
      parts = by_instruments(patch);
    if (!parts && halvings < most_halvings && (parts = by_field(patch)))
      ++halvings;
    if (parts) {
      for (Patch &part : *parts)
        cut(std::move(part), halvings, result);
      return;
    }
    choose_representative(patch);
    estimate_field(patch, result.in_field);
    result.patches.push_back(std::move(patch));
  }

  /// With the variation that calls for the cut.
  std::pair<Parts, const Variation *> by_keys(const Patch &patch) const {
    for (const Variation &variation : variations_) {
      const Statistics of(surface_, patch, variation.values);
      const double allowed = variation.is_discrete
                                 ? 1e-6 * std::max(-of.low, of.high)
                                 : widest_range * rules_.accuracy_.scale() * of.scale(variation);
      if (of.high - of.low > allowed)
        return {split(surface_, patch, [&](Index p) { return variation.values[p] > of.middle(); }),
                &variation};
    }
    return {};
  }

  /// One whose value at the patch's representative is not its mean, though some point's is.
  const Variation *misrepresented(const Patch &patch) const {
    Patch best = patch;
    choose_representative(best);
    for (const Variation &variation : variations_) {
      const Statistics of(surface_, patch, variation.values);
      const auto miss = [&](const Patch &one) {
        return std::abs(variation.values[one.representative] - of.mean);
      };
      if (miss(patch) > miss(best) + 4 * rules_.accuracy_.tolerance * of.scale(variation))
        return &variation;
    }
    return nullptr;
  }

  void estimate_field(const Patch &patch, Estimate &estimate) const {
    for (const std::vector<double> &field : fields_) {
      const double excess = Statistics(surface_, patch, field).deviation / rules_.allowed_spread();
      estimate.meet(rules_.accuracy_.tolerance * excess * excess, patch.centre + at_.shift);
    }
  }

private:
  Parts by_instruments(const Patch &patch) const {
    for (const Index site : sites_)
      if (Parts parts = split(surface_, patch, [&](Index p) { return p == site; }))
        return parts;
    for (const Point &focus : focuses_) {
      const double reach = rules_.reach_of(surface_, patch.radius);
      if (std::ranges::any_of(patch.points, [&](Index p) {
            return squared_distance(surface_.position[p], focus) < reach * reach;
          }))
        return halve(surface_, patch);
    }
    return {};
  }

  Parts by_field(const Patch &patch) const {
    for (const std::vector<double> &field : fields_)
      if (const Statistics of(surface_, patch, field); of.deviation > rules_.allowed_spread())
        return split(surface_, patch, [&](Index p) { return field[p] > of.middle(); });
    return {};
  }

  /// Of the points at which the keys are nearest to their means, the one nearest to the centre.
  void choose_representative(Patch &patch) const {
    std::vector<double> miss(patch.points.size());
    for (const Variation &variation : variations_)
      if (const Statistics of(surface_, patch, variation.values); of.high > of.low)
        for (std::size_t k = 0; k < miss.size(); ++k)
          miss[k] += std::abs(variation.values[patch.points[k]] - of.mean) / of.scale(variation);
    const double good = std::ranges::min(miss) + 0.1 * rules_.accuracy_.tolerance;
    double least = INFINITY;
    for (std::size_t k = 0; k < miss.size(); ++k)
      if (const double distance =
              squared_distance(surface_.position[patch.points[k]], patch.centre);
          miss[k] <= good && distance < (1 - 1e-6) * least) {
        least = distance;
        patch.representative = patch.points[k];
      }
  }

  const Refinement &rules_;
  const SurfaceAt &at_;
  const Surface &surface_;
  std::vector<Variation> variations_;
  std::vector<std::vector<double>> fields_;
  std::vector<Point> focuses_; ///< In the sample.
  std::vector<Index> sites_;
};

bool Refinement::borders_bath(const Surface &surface) const {
  return tissue_.subdomains[surface.between[1]].is_tile();
}

BoundingBox Refinement::box_of(const SurfaceAt &at) const {
  BoundingBox box = tissue_.subdomains[at.surface.between[0]].box;
  const BoundingBox &other = tissue_.subdomains[at.surface.between[1]].box;
  for (int a = 0; a < 3; ++a) {
    box.low[a] = std::max(box.low[a], other.low[a]) + at.shift[a];
    box.high[a] = std::max(std::min(box.high[a], other.high[a]) + at.shift[a], box.low[a]);
  }
  return box;
}

double Refinement::reach_of(const Surface &surface, double radius) const {
  const bool is_face = surface.kind == Surface::Kind::face;
  return radius / ((is_face ? widest_face_angle : widest_membrane_angle) * accuracy_.scale());
}

double Refinement::allowed_spread() const {
  return widest_spread * accuracy_.scale();
}

/// The potential is steepest nearest to the electrode. One that is within the tolerance is left
/// out.
bool Refinement::is_polarised_by(const Instruments::Electrode &electrode, const BoundingBox &box,
                                 double radius) const {
  const double distance = distance_to_box(box, electrode.position), step = 1e-3 * radius;
  const double drop = instruments_.potential(electrode, distance) -
                      instruments_.potential(electrode, distance + step);
  return distance == 0 || polarisation * 1e3 * drop > allowed_spread();
}

std::vector<std::vector<double>> Refinement::polarisations(const SurfaceAt &at,
                                                           double radius) const {
  std::vector<std::vector<double>> fields;
  if (at.surface.kind != Surface::Kind::membrane)
    return fields;
  const auto add = [&](const auto &potential) {
    std::vector<double> &field = fields.emplace_back();
    for (const Point &position : at.surface.position)
      field.push_back(polarisation * potential(position));
  };
  // A uniform field is taken in the sample, so that rounding cannot tell equal cells apart.
  const Point shift = boundary_.is_linear() ? Point{} : at.shift;
  for (std::size_t k = 0; k < boundary_.pattern_count(); ++k)
    add([&](const Point &point) { return boundary_.potential(k, point + shift); });
  for (const Instruments::Electrode &electrode : instruments_.electrodes)
    if (is_polarised_by(electrode, box_of(at), radius))
      add([&](const Point &point) {
        return instruments_.potential(electrode, norm(point + at.shift - electrode.position));
      });
  return fields;
}

std::uint64_t Refinement::signature(const SurfaceAt &at, const Partition &patches) const {
  std::uint64_t hash = variations_.signature(at);
  if (!borders_bath(at.surface))
    return hash;
  const BoundingBox box = box_of(at);
  const double radius = largest_radius(patches);
  bool is_unique = std::ranges::any_of(instruments_.focuses, [&](const Point &focus) {
    return distance_to_box(box, focus) < reach_of(at.surface, radius);
  });
  if (at.surface.kind == Surface::Kind::membrane) {
    hash = boundary_.is_uniform() ? hash : mix(hash, 1);
    is_unique = is_unique || !boundary_.is_linear() ||
                std::ranges::any_of(instruments_.sites,
                                    [&](const Instruments::Site &site) {
                                      return distance_to_box(box, site.centre) <=
                                             site.radius * (1 + 1e-9) + 1e-9;
                                    }) ||
                std::ranges::any_of(instruments_.electrodes, [&](const auto &electrode) {
                  return is_polarised_by(electrode, box, radius);
                });
  }
  for (int a = 0; a < 3 && is_unique; ++a)
    hash = mix(hash, std::bit_cast<std::uint64_t>(at.shift[a]));
  return hash;
}

Refinement::Result Refinement::refine(const SurfaceAt &at, const Partition &patches,
                                      const FaceCurrents &currents) const {
  const Cutter cutter(*this, at, patches);
  Result result;
  if (cutter.is_idle())
    return result;
  for (const Patch &patch : patches) {
    const std::size_t first = result.patches.size();
    cutter.cut(patch, 0, result);
    if (at.surface.kind == Surface::Kind::face && result.patches.size() > first + 1)
      for (Patch &part : std::span(result.patches).subspan(first))
        shape_currents(at.surface, currents, accuracy_, true, part);
  }
  return result;
}

Refinement::Shortfall Refinement::review(const SurfaceAt &at, const Partition &patches) const {
  const Cutter cutter(*this, at, patches);
  Shortfall shortfall;
  if (cutter.is_idle())
    return shortfall;
  for (const Patch &patch : patches) {
    const Variation *unmet = cutter.by_keys(patch).second;
    if (unmet == nullptr)
      unmet = cutter.misrepresented(patch);
    if (unmet != nullptr)
      return {variations_.key(unmet->source)};
    cutter.estimate_field(patch, shortfall.in_field);
  }
  return shortfall;
}

} // namespace emi::condensed
