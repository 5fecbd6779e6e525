#pragma once

#include <emi/input/schema.h>

namespace emi {

/// Of a geometry that lays its cells out in a box of its own making.
inline constexpr Key origin_key{.name = "Origin",
                                .fallback = "0, 0, 0",
                                .unit = "um",
                                .help =
                                    "The box's lowest corner. Lower it by as much as Margin grows, "
                                    "and the cells stay in place."};

} // namespace emi
