#pragma once

#include <string_view>

namespace emi {

/// A mesh's node field of this name is the true area of membrane for each unit of its faces' area.
/// It lets a branch of few sides have both the section and the perimeter of a round one.
inline constexpr std::string_view area_factor_field = "emi_area_factor";

} // namespace emi
