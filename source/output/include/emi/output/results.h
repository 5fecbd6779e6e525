#pragma once

#include <emi/output/recorder.h>

namespace emi {

using Results = Recorder;

} // namespace emi
