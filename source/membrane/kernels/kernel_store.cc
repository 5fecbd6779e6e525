#include "kernel_store.h"

#include <cassert>

namespace emi::membrane {

std::shared_ptr<const VoltageTable> Kernel::table(Node potential, const Nodes &columns,
                                                  const std::vector<Vec> &slots) const {
  assert(potential == input::potential || potential == input::end_potential);
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<const VoltageTable> &last = last_tables_[potential];
  if (!last || !last->outdated(columns, slots).empty())
    last = std::make_shared<VoltageTable>(program.graph, potential, columns, slots, last.get());
  return last;
}

std::shared_ptr<const Kernel> KernelStore::kernel(const Equations &equations, Task task,
                                                  bool is_uniform) {
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<const Kernel> &kernel = kernels_[{task, is_uniform}];
  if (!kernel)
    kernel = std::make_shared<Kernel>(equations, task, is_uniform);
  return kernel;
}

} // namespace emi::membrane
