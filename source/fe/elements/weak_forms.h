#pragma once

#include "deal_ii_element.h"

#include <emi/tissue/domain_assembler.h>

/// Integrals over the element on which some ElementValues with gradients stand.
namespace emi {

/// The rule for a stiffness, which is exact on a simplex or parallelepiped.
Rule stiffness_rule(ElementType type, int degree);

struct ElementIntegrals {
  std::vector<double> matrix; ///< By rows.
  std::vector<double> volume; ///< ∫ φ_i

  /// ∫ ∇φ_i · σ ∇φ_j, exactly symmetric.
  void integrate(const ElementValues &values, const Conductivity &sigma);
  /// The integrand's field is at the element's nodes.
  void integrate(const ElementValues &values, const DomainAssembler::Integrand &integrand);
};

} // namespace emi
