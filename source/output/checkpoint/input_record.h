#pragma once

#include <emi/base/input_files.h>
#include <emi/parallel/archive.h>

namespace emi {

/// Saves the names and fingerprints of the files that any rank has read. On loading, refuses a
/// checkpoint whose run read others; one that has no such record passes.
void transfer_inputs(Archive &archive, const InputFiles &inputs, const Communicator &ranks);

} // namespace emi
