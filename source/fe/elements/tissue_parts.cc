#include "tissue_parts.h"

#include "bath/trilinos_ml.h"

namespace emi {

Tissue whole_tissue(TissueParts parts, const ElementSettings &settings, Log &log) {
  Tissue tissue = std::move(parts.tissue);
  tissue.bath = make_bath(std::move(parts.bath), settings, log);
  tissue.space = std::move(parts.space);
  tissue.monolithic_multigrid = make_ml;
  return tissue;
}

} // namespace emi
