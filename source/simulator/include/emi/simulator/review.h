#pragma once

#include <emi/base/log.h>
#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// Logs the discs of a case that has been set up, and warns of the keys that other keys, or the
/// tissue, leave without effect. All ranks must call it.
void review_case(const Tissue &tissue, const Section &root, Log &log);

} // namespace emi
