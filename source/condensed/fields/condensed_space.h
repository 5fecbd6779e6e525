#pragma once

#include "model.h"

#include <emi/base/log.h>

namespace emi::condensed {

/// In the order of the choices of Condensed/Fields.
enum class Drawing { automatic, fine, coarse };

/// `key` is to blame if the fine mesh is asked for, and will not fit.
std::unique_ptr<Space> make_condensed_space(std::shared_ptr<const Model> model,
                                            const Tissue &tissue, Drawing drawing, const Value &key,
                                            Log &log);

} // namespace emi::condensed
