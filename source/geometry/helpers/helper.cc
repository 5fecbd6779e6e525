#include "helper.h"

#include "trail.h"

#include <emi/base/status.h>
#include <emi/base/text.h>
#include <emi/geometry/meanwhile.h>
#include <emi/geometry/mesh_variant.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <poll.h>
#include <sched.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <system_error>
#include <utility>

namespace emi::helpers {

namespace {

namespace fs = std::filesystem;

std::string name_of(Library library) {
  constexpr const char *names[] = {"Gmsh", "VTK", "HDF5", "CGAL"};
  return names[static_cast<int>(library)];
}

/// The folder of the shared library or the program that holds this code.
fs::path find_own_folder() noexcept {
  Dl_info symbol{};
  link_map *object = nullptr;
  dladdr1(reinterpret_cast<void *>(&find_own_folder), &symbol, reinterpret_cast<void **>(&object),
          RTLD_DL_LINKMAP);
  const bool is_library = object != nullptr && *object->l_name != '\0';
  std::error_code ignored;
  return fs::canonical(is_library ? object->l_name : "/proc/self/exe", ignored).parent_path();
}

/// Found on loading, since a library's name may be relative to the working folder of that time.
const fs::path own_folder = find_own_folder();

/// Both a build tree and an installation have the helpers under their root.
fs::path find_program(Library library) {
  constexpr int deepest = 4; // As in lib/python3/dist-packages/emi.
  const fs::path program = fs::path(EMI_HELPER_FOLDER) / ("emi-" + folded(name_of(library)));
  fs::path root = own_folder;
  for (int depth = 0; depth <= deepest && !root.empty(); ++depth, root = root.parent_path())
    if (access((root / program).c_str(), X_OK) == 0)
      return root / program;
  throw std::runtime_error(fmt::format("The program {} is neither in {} nor in a folder above it. "
                                       "Install emi again, or copy it as a whole.",
                                       program.string(), own_folder.string()));
}

/// The host's, but for threads: a helper forks, and so may have only one.
std::vector<std::string> helper_environment(Library library) {
  std::vector<std::string> entries{"OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"};
  if (const std::string path = library == Library::gmsh ? MeshVariant::use() : ""; !path.empty())
    entries.push_back("EMI_MESH_AS=" + path); // Before the host's own, so that it wins.
  for (char **entry = environ; entry != nullptr && *entry != nullptr; ++entry)
    if (const std::string_view text = *entry; !text.starts_with("OMP_") &&
                                              !text.starts_with("GOMP_") &&
                                              !text.starts_with("OPENBLAS_NUM_THREADS="))
      entries.emplace_back(text);
  return entries;
}

/// Returns 0, or the number of the error.
int spawn(pid_t &process, Library library, std::string program, int channel, int errors) {
  std::vector<std::string> environment = helper_environment(library);
  std::vector<char *> entries;
  entries.reserve(environment.size() + 1);
  for (std::string &entry : environment)
    entries.push_back(entry.data());
  entries.push_back(nullptr);
  char *const arguments[] = {program.data(), nullptr};

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, channel, STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&files, errors, STDERR_FILENO);
  posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_RDWR, 0);
  // The helper is not to inherit the one core that this thread may be bound to.
  cpu_set_t cores;
  const bool can_rebind = sched_getaffinity(0, sizeof cores, &cores) == 0;
  if (can_rebind)
    unbind_this_thread();
  const int error =
      posix_spawn(&process, program.c_str(), &files, nullptr, arguments, entries.data());
  if (can_rebind)
    sched_setaffinity(0, sizeof cores, &cores);
  posix_spawn_file_actions_destroy(&files);
  return error;
}

/// Throws if the input is not to blame.
std::string cause_of_death(Library library, const std::string &last_words) {
  const std::size_t notice = last_words.rfind(death_notice);
  const int signal = notice == std::string::npos
                         ? -1
                         : std::atoi(last_words.c_str() + notice + death_notice.size());
  switch (signal) {
  case 0:
    return "it was told to exit, or gave up";
  case SIGSYS:
    return "it was told to run a shell command or another program, which is not allowed";
  case SIGXCPU:
    return "it did not finish";
  case SIGKILL:
    return "it was killed, probably for lack of memory";
  case -1:
  case SIGINT:
  case SIGTERM:
  case SIGHUP:
    throw std::runtime_error(
        signal > 0 || trim(last_words).empty()
            ? name_of(library) + " was interrupted."
            : fmt::format("{} could not be started: {}", name_of(library), trim(last_words)));
  default:
    return "it crashed";
  }
}

/// Reports the job's stages, until it has come to an end.
Outcome await_outcome(const Channel &in, Library library) {
  constexpr int milliseconds_between_reports = 100;
  std::string stage = name_of(library) + " is at work";
  for (;; report_status(stage)) {
    pollfd waiting{in.descriptor, POLLIN, 0};
    const int ready = poll(&waiting, 1, milliseconds_between_reports);
    if (ready == 0 || (ready < 0 && errno == EINTR))
      continue;
    Outcome outcome = Outcome::failure;
    transfer(in, outcome);
    if (outcome != Outcome::stage)
      return outcome;
    StageText text{};
    transfer(in, text);
    stage.assign(text.begin(), std::ranges::find(text, '\0'));
  }
}

thread_local Trail *open_trail = nullptr;

void add_to_trail(Library library, const Task &task, const Lookups &lookups) {
  if (open_trail == nullptr)
    return;
  Trail &trail = *open_trail;
  trail.is_complete = trail.is_complete && lookups.is_complete;
  trail.ran_script = trail.ran_script || task.runs_script;
  trail.code.insert(find_program(library));
  for (std::size_t at = 0; at < lookups.list.size(); at = lookups.list.find('\0', at) + 1) {
    const std::string name(&lookups.list[at + 1]);
    const auto kind = static_cast<Lookup>(lookups.list[at]);
    if (kind != Lookup::file)
      (kind == Lookup::code ? trail.code : trail.variables).insert(name);
    else if (!name.empty() && !name.starts_with("/proc/") && !name.starts_with("/sys/"))
      trail.files.insert(fs::absolute(name));
  }
}

} // namespace

Trail::Trail() : outer_(std::exchange(open_trail, this)) {}

Trail::~Trail() {
  open_trail = outer_;
}

Task reading_task(Library library, const fs::path &file) {
  return {{file.string()},
          name_of(library) + " could not read the file",
          "It may be truncated or damaged: copy or export it again.",
          20 + 1e-5 * static_cast<double>(fs::file_size(file))};
}

void Helper::start(const Place &place) {
  if (std::string_view(EMI_HELPER_FOLDER).empty())
    throw InputError(place, fmt::format("This needs {}, which this build lacks. Build with "
                                        "-DEMI_WITH_DEAL_II=ON.",
                                        name_of(library_)));
  const fs::path program = find_program(library_);
  int channel[2] = {-1, -1}, errors[2] = {-1, -1};
  const bool is_connected = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, channel) == 0 &&
                            pipe2(errors, O_CLOEXEC | O_NONBLOCK) == 0;
  pid_t process = 0;
  const int error = is_connected ? spawn(process, library_, program, channel[1], errors[1]) : errno;
  close(channel[1]);
  close(errors[1]);
  if (error != 0) {
    close(channel[0]);
    close(errors[0]);
    throw std::system_error(error, std::generic_category(), "Cannot start " + program.string());
  }
  process_ = process;
  channel_ = channel[0];
  errors_ = errors[0];
}

std::string Helper::stop() {
  if (process_ == 0)
    return "";
  // Unlike close(), this also holds for a copy that a fork of the host has taken.
  shutdown(channel_, SHUT_RDWR);
  close(channel_);
  // This gives no status where the host ignores SIGCHLD or reaps all its children.
  while (waitpid(process_, nullptr, 0) < 0 && errno == EINTR) {
  }
  process_ = 0;
  std::string words(1 << 16, '\0');
  words.resize(std::max<ssize_t>(0, read(errors_, words.data(), words.size())));
  close(errors_);
  return words;
}

void Helper::exchange(std::string job, Task task, const Transfer &arguments,
                      const Transfer &result) {
  if (process_ == 0)
    start(task.place);
  const Channel in{channel_, Channel::in}, out{channel_, Channel::out};
  Outcome outcome = Outcome::failure;
  std::string cause;
  try {
    transfer(out, job);
    transfer(out, task);
    arguments(out);
    Meanwhile::run();
    outcome = await_outcome(in, library_);
    if (outcome == Outcome::done) {
      result(in);
      Lookups lookups;
      transfer(in, lookups);
      return add_to_trail(library_, task, lookups);
    }
    transfer(in, cause);
  } catch (const ChannelClosed &) {
    outcome = Outcome::failure;
    cause = cause_of_death(library_, stop());
  } catch (...) { // From whoever hears of the stages. The helper would go on with its job.
    kill(process_, SIGKILL);
    stop();
    throw;
  }
  stop();
  if (outcome == Outcome::input_error)
    throw InputError({}, cause);
  cause.erase(cause.find_last_not_of(". !\n") + 1);
  throw InputError(task.place, fmt::format("{}: {}. {}", task.failure, cause, task.advice));
}

} // namespace emi::helpers
