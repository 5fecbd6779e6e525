#pragma once

#include <emi/input/parameters.h>

namespace emi {

/// Every key of a .prm file.
Schema full_schema();

/// Each value that differs from its default, as "Section/Key = value". This counts as reading them.
std::vector<std::string> changed_settings(const Parameters &parameters);

} // namespace emi
