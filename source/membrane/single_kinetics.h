#pragma once

#include "kernels/single_stepper.h"
#include "kinetics.h"

namespace emi::membrane {

/// Kinetics of the automatic scheme in single precision. It never changes, so copies share it.
class SingleKinetics {
public:
  /// Null if there is no compiler, or if single precision does not do justice to the equations at
  /// these parameters. The result refers to `full`.
  static std::shared_ptr<const SingleKinetics> make(const Kinetics &full, Log &log);

  SingleKinetics(const Kinetics &full, const Code &advance, const Code &current);

  /// It refers to this object.
  std::unique_ptr<SingleStepper> stepper() const;

private:
  bool agrees_with_full_precision() const;

  const Kinetics &full_;
  SingleRoutine advance_, current_;
};

} // namespace emi::membrane
