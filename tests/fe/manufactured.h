#pragma once

#include <emi/base/point_algebra.h>
#include <emi/geometry/mesh.h>
#include <emi/tissue/medium.h>

#include <fmt/core.h>

namespace emi::test {

/// A solution for cells of any shape, in a bath that conducts five times as well. With
/// div(S grad φ) = 0, each domain's potential is φ over its share of S plus a constant, so that the
/// current density -S grad φ crosses every interface. It suits the unit box, in units where
/// 1e-4 mS/cm is a conductivity of 1.
class Manufactured {
public:
  explicit Manufactured(int dimension, const Conductivity &tensor = {1, 1, 1, 0, 0, 0})
      : s_(tensor) {
    const double depth = dimension == 3 ? 1 : 0;
    growth_ = {1.1, 0.6, -0.8 * depth};
    wave_ = {-0.7, 1.3, 0.9 * depth};
    // φ = exp(a·x) cos(b·x) needs a and b orthogonal and equally long under S.
    const double length = dot(growth_, conduct(growth_));
    wave_ = wave_ - (dot(wave_, conduct(growth_)) / length) * growth_;
    wave_ = std::sqrt(length / dot(wave_, conduct(wave_))) * wave_;
  }

  /// The conductivities, as overrides of a .prm file.
  std::vector<std::string> settings() const {
    return {"Conductivity/Intracellular = " + typed(1e-4),
            "Conductivity/Extracellular = " + typed(5e-4)};
  }

  double potential(Index domain, const Point &p) const {
    const double phi = std::exp(dot(growth_, p)) * std::cos(dot(wave_, p));
    return domain == bath_domain ? phi / 5 : phi + 0.3 * domain;
  }

  /// In 2D, only its x and y count.
  Point current(const Point &p) const {
    const double phase = dot(wave_, p);
    return -std::exp(dot(growth_, p)) *
           conduct(std::cos(phase) * growth_ - std::sin(phase) * wave_);
  }

private:
  Point conduct(const Point &g) const {
    return {dot({s_[0], s_[3], s_[4]}, g), dot({s_[3], s_[1], s_[5]}, g),
            dot({s_[4], s_[5], s_[2]}, g)};
  }

  std::string typed(double factor) const {
    std::string text;
    for (const double entry : s_)
      text += fmt::format("{}{}", text.empty() ? "" : ", ", factor * entry);
    return text;
  }

  Conductivity s_;
  Point growth_, wave_;
};

} // namespace emi::test
