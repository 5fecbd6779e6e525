#pragma once

#include <emi/base/machine.h>
#include <emi/parallel/communicator.h>

namespace emi {

/// As require_memory(), for a rank's share, which must also fit on its machine beside the others.
/// All ranks must call it.
void require_shared_memory(const Communicator &ranks, double bytes, const std::string &what,
                           const Place &place);

} // namespace emi
