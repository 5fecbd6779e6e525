#include "muelu.h"

#include "library_cycle.h"
#include "muelu_module.h"

#include <dlfcn.h>

#include <filesystem>

namespace emi {
namespace {

constexpr const char *module_name = "libemi_muelu.so";

/// The module lies beside the library that holds this code, or else on the loader's path. It is
/// never unloaded, since Kokkos has things to do when the process ends.
void *open_module(const Place &place) {
  Dl_info holder{};
  std::filesystem::path file = module_name;
  if (dladdr(module_name, &holder) != 0) {
    std::filesystem::path folder = std::filesystem::path(holder.dli_fname).parent_path();
    if (folder.parent_path().filename() == "glibc-hwcaps") // One module serves all processors.
      folder = folder.parent_path().parent_path();
    const std::filesystem::path beside = folder / module_name;
    if (std::error_code ignored; beside.is_absolute() && exists(beside, ignored))
      file = beside;
  }
  void *module = dlopen(file.c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (module == nullptr)
    throw InputError(place, std::string("this installation of emi lacks MueLu (") + dlerror() +
                                "). Use multigrid or ML, or build emi with a Trilinos that has "
                                "MueLu (Debian's libtrilinos-muelu-dev).");
  return module;
}

auto *hierarchy_builder(const Place &place) {
  static auto *const builder = reinterpret_cast<decltype(emi_build_muelu_hierarchy) *>(
      dlsym(open_module(place), "emi_build_muelu_hierarchy"));
  if (builder == nullptr)
    throw InputError(place, std::string(module_name) +
                                " is not that of this emi. Install emi again, or use multigrid.");
  return builder;
}

class MueLuCycle final : public Preconditioner {
public:
  MueLuCycle(MPI_Comm ranks, const SparseMatrix &a)
      : hierarchy_(hierarchy_builder({})(
            ranks, {a.rows(), a.start.data(), a.column.data(), a.value.data()})) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    hierarchy_->apply(r.data(), z.data());
  }

private:
  struct Free {
    void operator()(const MueLuHierarchy *hierarchy) const {
      if (hierarchy->may_be_freed())
        delete hierarchy;
    }
  };

  std::unique_ptr<MueLuHierarchy, Free> hierarchy_;
};

} // namespace

void require_muelu(const Place &place) {
  hierarchy_builder(place);
}

std::unique_ptr<Preconditioner> make_muelu(const Communicator &ranks, const SparseMatrix &rows) {
  return std::make_unique<LibraryCycle<MueLuCycle>>(ranks, rows);
}

} // namespace emi
