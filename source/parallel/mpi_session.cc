#include <emi/parallel/mpi_ranks.h>

#include "launcher.h"

#include <mpi.h>
#include <unistd.h>

#include <cstdlib>
#include <string>
#include <vector>

namespace emi {
namespace {

/// In a shell of `srun --pty`, MPI would wait for ranks that were never started, or abort for lack
/// of Slurm's library. So it does not see the shell's variables while it starts.
class HiddenLaunch {
public:
  HiddenLaunch() {
    if (!is_in_slurm_shell())
      return;
    for (char **entry = environ; *entry != nullptr; ++entry)
      if (const std::string text = *entry;
          text.starts_with("SLURM_") || text.starts_with("PMI_") || text.starts_with("PMIX_"))
        hidden_.emplace_back(text.substr(0, text.find('=')), text.substr(text.find('=') + 1));
    for (const auto &[name, value] : hidden_)
      unsetenv(name.c_str());
  }
  ~HiddenLaunch() {
    for (const auto &[name, value] : hidden_)
      setenv(name.c_str(), value.c_str(), 1);
  }
  HiddenLaunch(const HiddenLaunch &) = delete;
  HiddenLaunch &operator=(const HiddenLaunch &) = delete;

private:
  std::vector<std::pair<std::string, std::string>> hidden_;
};

/// Debian's ML and p4est call MPI even on one process.
class MpiSession {
public:
  MpiSession() {
    int is_running = 0;
    MPI_Initialized(&is_running);
    if (is_running != 0)
      return;
    const HiddenLaunch hidden;
    if (std::getenv("PMIX_RANK") == nullptr && std::getenv("PMI_RANK") == nullptr)
      keep_to_this_process();
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
    is_owner_ = true;
  }
  ~MpiSession() {
    if (is_owner_)
      MPI_Finalize();
  }
  MpiSession(const MpiSession &) = delete;
  MpiSession &operator=(const MpiSession &) = delete;

private:
  /// No daemon, network, session folder, signal handler or search for devices.
  static void keep_to_this_process() {
    constexpr const char *settings[][2] = {{"OMPI_MCA_ess_singleton_isolated", "1"},
                                           {"OMPI_MCA_pml", "ob1"},
                                           {"OMPI_MCA_btl", "self"},
                                           {"OMPI_MCA_osc", "sm"},
                                           {"OMPI_MCA_oob", "^tcp"},
                                           {"OMPI_MCA_if", "^posix_ipv4,linux_ipv6"},
                                           {"OMPI_MCA_orte_create_session_dirs", "0"},
                                           {"OMPI_MCA_opal_signal", ""},
                                           {"HWLOC_COMPONENTS", "-gl,-opencl,-pci"}};
    for (const auto &[name, value] : settings)
      setenv(name, value, 0);
  }

  bool is_owner_ = false;
};

} // namespace

void start_mpi() {
  static const MpiSession session;
}

} // namespace emi
