#pragma once

#include <muParser.h>

#include <string>
#include <vector>

namespace emi {

/// Has the sign of b, so that a pattern repeats across zero.
double floored_mod(double a, double b);

/// Gives a parser the constants and functions of a user's expressions, and binds each variable to
/// its entry of `values`.
void define_names(mu::Parser &parser, const std::vector<std::string> &variables,
                  std::vector<double> &values);

} // namespace emi
