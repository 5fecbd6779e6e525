#include <emi/tissue/domain_assembler.h>

#include <cassert>

namespace emi {

SparseMatrix DomainAssembler::mass() const {
  return assemble({});
}

SparseMatrix DomainAssembler::stiffness(const Conductivity &tensor,
                                        std::span<const double> weight) const {
  assert(weight.size() == size());
  return assemble({Integrand::Kind::stiffness, tensor, weight});
}

SparseMatrix DomainAssembler::drift(const Conductivity &tensor,
                                    std::span<const double> potential) const {
  assert(potential.size() == size());
  return assemble({Integrand::Kind::drift, tensor, potential});
}

void refuse_assembler(const std::string &what, const std::string &remedy) {
  throw InputError({}, what + " cannot assemble mass, weighted stiffness and drift. " + remedy);
}

std::unique_ptr<DomainAssembler> Space::assembler(std::size_t) const {
  refuse_assembler("this discretisation", "Use finite differences, or finite elements with "
                                          "Formulation = primal and no Grading or Adaptivity.");
}

} // namespace emi
