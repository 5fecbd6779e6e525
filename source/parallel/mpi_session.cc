// Debian's Trilinos and p4est call MPI even on one process, and MPI can be started only once. So a
// host's MPI is used as it is. Where there is none, it is started as late as possible, and leaves
// the host's environment and signal handlers as they were.
#include "mpi_session.h"

#include "launcher.h"

#include <emi/base/error.h>
#include <emi/parallel/threads.h>

#include <mpi.h>
#include <unistd.h>

#include <cstdlib>
#include <map>
#include <string>
#include <string_view>

namespace emi {
namespace {

/// Open MPI is configured through the environment, and adds variables of its own. Both would
/// mislead any MPI program that the host starts afterwards.
class KeptEnvironment {
public:
  KeptEnvironment() = default;
  ~KeptEnvironment() {
    std::map<std::string, std::string> now = read();
    for (const auto &[name, value] : before_)
      if (const auto kept = now.extract(name); !kept || kept.mapped() != value)
        setenv(name.c_str(), value.c_str(), 1);
    for (const auto &[name, value] : now)
      unsetenv(name.c_str());
  }
  KeptEnvironment(const KeptEnvironment &) = delete;
  KeptEnvironment &operator=(const KeptEnvironment &) = delete;

  void hide(std::string_view prefix) const {
    for (const auto &[name, value] : before_)
      if (name.starts_with(prefix))
        unsetenv(name.c_str());
  }

private:
  static std::map<std::string, std::string> read() {
    std::map<std::string, std::string> variables;
    for (char **entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
      const std::string_view text = *entry;
      const std::size_t equals = text.find('=');
      variables.emplace(text.substr(0, equals), text.substr(equals + 1));
    }
    return variables;
  }

  std::map<std::string, std::string> before_ = read();
};

class MpiSession {
public:
  MpiSession() {
    const KeptEnvironment kept;
    // In a shell of `srun --pty`, MPI would wait for ranks that were never started, or abort for
    // lack of Slurm's library.
    if (is_in_slurm_shell())
      for (const char *prefix : {"SLURM_", "PMI_", "PMIX_"})
        kept.hide(prefix);
    setenv("OMPI_MCA_opal_signal", "", 0); // It then installs no handlers.
    if (std::getenv("PMIX_RANK") == nullptr && std::getenv("PMI_RANK") == nullptr)
      keep_to_this_process();
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  }
  /// The host may have finalised it, and a child that the host has forked does not own it.
  ~MpiSession() {
    if (getpid() == process_ && is_mpi_running())
      MPI_Finalize();
  }
  MpiSession(const MpiSession &) = delete;
  MpiSession &operator=(const MpiSession &) = delete;

private:
  /// No daemon, network, session folder or search for devices.
  static void keep_to_this_process() {
    constexpr const char *settings[][2] = {{"OMPI_MCA_ess_singleton_isolated", "1"},
                                           {"OMPI_MCA_pml", "ob1"},
                                           {"OMPI_MCA_btl", "self"},
                                           {"OMPI_MCA_osc", "sm"},
                                           {"OMPI_MCA_oob", "^tcp"},
                                           {"OMPI_MCA_if", "^posix_ipv4,linux_ipv6"},
                                           {"OMPI_MCA_orte_create_session_dirs", "0"},
                                           {"HWLOC_COMPONENTS", "-gl,-opencl,-pci"}};
    for (const auto &[name, value] : settings)
      setenv(name, value, 0);
  }

  pid_t process_ = getpid();
};

bool holds(int (*query)(int *)) {
  int flag = 0;
  query(&flag);
  return flag != 0;
}

} // namespace

bool is_mpi_running() {
  return holds(MPI_Initialized) && !holds(MPI_Finalized);
}

void start_mpi() {
  if (is_mpi_running())
    return;
  const std::string need = "graded meshes and Trilinos's multigrid need MPI even on one process";
  if (holds(MPI_Finalized))
    throw InputError({}, need + ", and this program has finalised it. Call MPI_Finalize later.");
  // Starting it would wait for all of the launcher's processes, and the others may never come.
  if (launched_ranks() > 1)
    throw InputError({}, need + ", and this is one of several that a launcher started. Start MPI "
                                "on all of them first: call MPI_Init, or import mpi4py.MPI.");
  static const MpiSession session;
}

} // namespace emi
