// Loading deal.II, Trilinos and all that they need takes a third of a second. So the program leaves
// the finite elements in a module, and opens that when one of their functions is first called. The
// linker meets this finite_element_methods() first, and so leaves out the part's own.

#include "method_rows.h"

#include <fmt/core.h>

#include <dlfcn.h>

#include <filesystem>
#include <new>

namespace emi {
namespace {
namespace fs = std::filesystem;

/// Beside the program in a build tree, and among the libraries of an installation.
fs::path find_module() {
  const fs::path folder = fs::read_symlink("/proc/self/exe").parent_path();
  const fs::path beside = folder / EMI_MODULE_NAME;
  return fs::exists(beside) ? beside
                            : (folder / EMI_MODULE_FOLDER / EMI_MODULE_NAME).lexically_normal();
}

/// It is never closed: tissues hold its code.
FiniteElementMethods open_module() {
  void *module = dlopen(find_module().c_str(), RTLD_LAZY | RTLD_LOCAL);
  void *entry = module != nullptr ? dlsym(module, "emi_finite_element_methods") : nullptr;
  if (entry == nullptr) {
    const std::string cause = dlerror();
    if (cause.ends_with("failed to map segment from shared object") ||
        cause.ends_with("cannot map zero-fill pages"))
      throw std::bad_alloc();
    throw std::runtime_error(fmt::format(
        "cannot load the finite elements ({}). Install emi again, or copy it as a whole.", cause));
  }
  return *reinterpret_cast<const FiniteElementMethods *(*)()>(entry)();
}

const FiniteElementMethods &module_methods() {
  static const FiniteElementMethods methods = open_module();
  return methods;
}

template <auto member, typename Result, typename... Arguments>
Result call_module(Arguments... arguments) {
  return (module_methods().*member)(std::forward<Arguments>(arguments)...);
}

} // namespace

FiniteElementMethods finite_element_methods() {
  using Methods = FiniteElementMethods;
  Methods methods;
  // A new member does not compile until it is named here.
  auto &[fitted, cut, fitted_share, cut_share, stiffness, multigrid, preload] = methods;
  fitted = call_module<&Methods::fitted>;
  cut = call_module<&Methods::cut>;
  fitted_share = call_module<&Methods::fitted_share>;
  cut_share = call_module<&Methods::cut_share>;
  stiffness = call_module<&Methods::stiffness>;
  multigrid = call_module<&Methods::multigrid>;
  preload = [] {
    try {
      module_methods();
    } catch (const std::exception &) { // NOLINT(bugprone-empty-catch): the first call fails again.
    }
  };
  return methods;
}

} // namespace emi
