#pragma once

#include <emi/tissue/tissue.h>

namespace emi {

/// Matrices on one cell or on the bath, beyond the stiffness that the tissue holds.
class DomainAssembler {
public:
  virtual ~DomainAssembler() = default;
};

} // namespace emi
