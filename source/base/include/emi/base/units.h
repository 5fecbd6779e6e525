#pragma once

#include <optional>
#include <string_view>

namespace emi {

/// A number and the unit typed after it, which may be empty.
struct Quantity {
  double number = 0;
  std::string_view unit;
};

/// Splits "20 us". Nothing if the text does not start with a finite number.
std::optional<Quantity> to_quantity(std::string_view text);

/// Whether the text is a product of SI units, such as "kOhm*cm^2", "µF/cm²" or "S m-1".
bool is_unit(std::string_view text);

/// Nothing if the units are of different kinds. A change of prefix shifts the decimal digits, so
/// that "20 us" in ms is the same double as "0.02".
std::optional<double> convert(const Quantity &quantity, std::string_view unit);

} // namespace emi
