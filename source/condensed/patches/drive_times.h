#pragma once

#include <emi/base/time_expression.h>
#include <emi/experiment/pulses.h>

/// The moments by which a stimulus or a field is judged.
namespace emi::condensed {

using Moment = std::array<double, 2>; ///< t and t_pulse

/// The first pulses of a run, each up to its end or the run's. The first counts though it be later.
std::vector<Interval> first_pulses(const Pulses &pulses, const Section &root);

/// Evenly through a pulse.
std::vector<Moment> moments_in(const Interval &pulse, std::size_t count);

/// When a formula is about largest in size, however briefly, at a place with these coefficients.
Moment strongest_moment(const TimeExpression &formula, std::span<const double> coefficients,
                        std::span<const Interval> pulses);

} // namespace emi::condensed
