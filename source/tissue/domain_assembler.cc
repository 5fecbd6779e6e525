#include <emi/base/error.h>
#include <emi/tissue/domain_assembler.h>

namespace emi {

std::unique_ptr<DomainAssembler> Space::assembler(std::size_t) const {
  throw InputError({}, "this method cannot assemble mass, stiffness and drift on each domain");
}

} // namespace emi
