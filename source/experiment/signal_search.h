#pragma once

#include <emi/base/enclosure.h>

#include <functional>
#include <optional>

// Searches in time by branch and bound: a stretch is passed over if its bounds show that it holds
// nothing, and is halved otherwise. So a pulse is found however brief it is.
namespace emi {

/// Bounds a function between two times.
using Signal = std::function<Enclosure(double begin, double end)>;

/// The first time in (from, to] at which a switch makes the signal or its slope jump.
std::optional<double> first_edge(const Signal &signal, double from, double to);

/// Whether the signal stays within `share` of its size of the chord over `step`. That size is
/// `known_size`, or else how much it varies in and around the step, within `reach`.
bool stays_near_chord(const Signal &signal, Interval step, Interval reach, double share,
                      double known_size);

} // namespace emi
