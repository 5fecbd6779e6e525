#include "mesh_change.h"

#include "interface_state.h"
#include <emi/parallel/memory_archive.h>

#include <emi/parallel/loops.h>

// All that takes a run's state from one mesh to the next.
namespace emi {
namespace {

template <typename Values, typename T>
void interpolate(const Interpolation &trace, const Values &old, T *to) {
  const std::vector<T> from = trace.sources(old);
  for_chunks(trace.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t p = begin; p < end; ++p)
      to[p] = trace.value(p, from.data());
  });
}

} // namespace

void InterfaceState::interpolate_from(const InterfaceState &old, const Interpolation &points) {
  interpolate(points, old.jump, jump.data());
  interpolate(points, old.slope_, slope_.data());
  interpolate(points, old.curvature_, curvature_.data());
}

void interpolate_potentials(std::span<const double> old, const Interpolation &unknowns,
                            const Tissue &tissue, double time, Coupling &coupling) {
  std::vector<double> u(tissue.size());
  interpolate(unknowns, old, u.data());
  std::span cells = std::span(u).first(tissue.intracellular_unknowns());
  std::span bath = std::span(u).subspan(cells.size());
  MemoryArchive archive;
  archive.array("potential/cells", cells);
  archive.array("potential/bath", bath);
  archive.rewind();
  coupling.start(time, std::vector<double>(tissue.cells.size()));
  coupling.transfer(archive, false);
}

void copy_step_history(StepControl &old, StepControl &control) {
  MemoryArchive archive;
  old.transfer(archive);
  archive.rewind();
  control.transfer(archive);
}

} // namespace emi
