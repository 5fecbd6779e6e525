#pragma once

#include <emi/experiment/time_course.h>

#include <emi/tissue/tissue.h>

namespace emi {

/// The potential at which the fixed faces are held.
class BoundaryPotential {
public:
  static void declare(Schema &root);
  /// Nothing if it is 0 for ever. `is_held` tells whether any rank has a fixed face.
  static std::optional<BoundaryPotential> read(const Bath &bath, const Section &root, bool is_held);

  TimeCourse course;

  /// For a step, at each of the bath's fixed unknowns.
  std::vector<double> values(double begin, double end) const;

private:
  BoundaryPotential(const Bath &bath, const Section &section, Expression expression);
  double at(const Expression &expression, const Pulses::Sample &sample, std::size_t k) const;
  std::vector<double> at_all(const Pulses::Sample &sample) const;

  const Bath *bath_;
  Expression expression_;
};

} // namespace emi
