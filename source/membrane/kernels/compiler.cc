// Kernels for users' models: compiled on first use, and kept in a cache folder.

#include "built_in.h"
#include "recent.h"
#include "routine.h"

#include <emi/base/content_cache.h>
#include <emi/base/text.h>
#include <emi/base/timer.h>

#include <fmt/core.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <fstream>
#include <iterator>

namespace emi::membrane {

namespace {

namespace fs = std::filesystem;

/// Why the interpreter must serve.
using Unavailable = std::runtime_error;

std::string environment(const char *name) {
  const char *value = std::getenv(name);
  return value == nullptr ? "" : value;
}

std::string contents(const fs::path &file) {
  std::ifstream stream(file, std::ios::binary);
  return {std::istreambuf_iterator<char>(stream), {}};
}

fs::path find_compiler() {
  const std::string chosen = environment("EMI_CXX");
  if (chosen == "none")
    throw Unavailable("EMI_CXX is 'none'");
  const std::vector<std::string> usual = {"g++", "clang++", "c++"};
  for (const std::string &name : chosen.empty() ? usual : std::vector{chosen})
    for (const std::string &folder : split(environment("PATH") + ":/usr/bin", ':')) {
      const fs::path path =
          name.find('/') == std::string::npos ? fs::path(folder) / name : fs::absolute(name);
      if (path.is_absolute() && fs::is_regular_file(path) && access(path.c_str(), X_OK) == 0)
        return path;
    }
  throw Unavailable(chosen.empty()
                        ? "there is no C++ compiler; install g++, or name one in EMI_CXX"
                        : fmt::format("the compiler '{}' of EMI_CXX is not found", chosen));
}

/// Tells apart the compilers and the processors that may share one home folder.
std::string toolchain_identity(const fs::path &compiler) {
  std::string identity =
      fmt::format("{} {} {}\n", fs::canonical(compiler).string(), fs::file_size(compiler),
                  fs::last_write_time(compiler).time_since_epoch().count());
  std::ifstream processor("/proc/cpuinfo");
  for (std::string line; std::getline(processor, line) && !line.empty();)
    for (const char *key : {"model", "flags", "Features", "CPU part"})
      if (line.starts_with(key))
        identity += line;
  return identity;
}

class Workshop {
public:
  explicit Workshop(const fs::path &parent) : path_((parent / "emi-build-XXXXXX").string()) {
    if (mkdtemp(path_.data()) == nullptr)
      throw Unavailable(
          fmt::format("cannot write in {}: {}", parent.string(), std::strerror(errno)));
  }
  ~Workshop() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }
  Workshop(const Workshop &) = delete;
  Workshop &operator=(const Workshop &) = delete;

  fs::path operator/(const char *name) const { return fs::path(path_) / name; }

private:
  std::string path_;
};

/// The host is not forked, and the compiler inherits neither its terminal nor its way with signals.
void run_compiler(std::vector<std::string> words, const fs::path &messages,
                  const fs::path &library) {
  std::vector<char *> arguments;
  for (std::string &word : words)
    arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, messages.c_str(), O_WRONLY | O_CREAT,
                                   S_IRUSR | S_IWUSR);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigaddset(&signals, SIGCHLD); // The compiler waits for children of its own.
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  pid_t child = 0;
  const int error =
      posix_spawn(&child, arguments[0], &actions, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0)
    throw Unavailable(fmt::format("cannot start {}: {}", words[0], std::strerror(error)));
  // If the host ignores SIGCHLD or reaps all children, this still waits but learns no status.
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (status != 0 || !fs::is_regular_file(library)) {
    const std::string said = contents(messages);
    throw Unavailable(fmt::format("{} failed: {}", words[0], said.substr(0, said.find('\n'))));
  }
}

/// Ends each cached library. A truncated one would crash the loader rather than be refused by it.
std::string seal(std::string_view library) {
  return fmt::format("{:016x}", fingerprint(library));
}

bool is_intact(const fs::path &library) {
  const std::string bytes = fs::is_regular_file(library) ? contents(library) : "";
  const std::size_t length = seal("").size();
  return bytes.size() > length && bytes.ends_with(seal({bytes.data(), bytes.size() - length}));
}

Code load(const fs::path &library, Precision precision) {
  void *handle = dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (handle == nullptr)
    throw Unavailable(dlerror());
  Code code{.library = std::shared_ptr<void>(handle, dlclose)};
  void *kernel = dlsym(handle, "emi_kernel");
  if (kernel == nullptr)
    throw Unavailable(fmt::format("{} holds no kernel", library.string()));
  if (precision == Precision::single)
    code.single = reinterpret_cast<simd::SingleKernel *>(kernel);
  else
    code.function = reinterpret_cast<simd::Kernel *>(kernel);
  return code;
}

/// Sets `compiled` unless the kernel was in the cache.
Code cached_or_compiled(const std::string &statements, Precision precision, bool &compiled) {
  const fs::path compiler = find_compiler();
  std::vector<std::string> command = split(EMI_KERNEL_FLAGS " -march=native -std=c++17 -w -fPIC "
                                                            "-shared",
                                           ' ');
  const std::string source =
      fmt::format("#define EMI_LANES {}\n{}\nnamespace emi {{\nextern \"C\" {}}}\n", lanes,
                  simd_header(), kernel_definition("emi_kernel", statements, precision));
  const std::string name = seal(toolchain_identity(compiler) + join(command) + source) + ".so";
  const std::optional<fs::path> cache = cache_folder("kernels-1");
  if (cache && is_intact(*cache / name))
    return load(*cache / name, precision);

  // Each run builds in a folder of its own and renames the result, so none sees half a file.
  compiled = true;
  const Workshop workshop(cache ? *cache : fs::temp_directory_path());
  const fs::path library = workshop / name.c_str();
  std::ofstream(workshop / "kernel.cc") << source;
  command.insert(command.begin(), compiler);
  command.insert(command.end(), {workshop / "kernel.cc", "-o", library});
  run_compiler(command, workshop / "messages", library);
  const std::string ending = seal(contents(library));
  std::ofstream(library, std::ios::app | std::ios::binary) << ending;
  const Code code = load(library, precision); // What cannot be loaded stays out of the cache.
  if (cache)
    fs::rename(library, *cache / name);
  return code;
}

Recent<Code> &loaded_code() {
  static Recent<Code> code(256);
  return code;
}

} // namespace

void forget_code() {
  loaded_code().clear();
}

std::vector<Code> obtain_code(std::span<const std::shared_ptr<const Kernel>> kernels,
                              Precision precision, const std::string &model, Log &log) {
  const Stopwatch watch;
  const std::span<const BuiltInKernel> built_in = built_in_kernels();
  std::vector<Code> codes(kernels.size());
  bool all_built_in = true, compiled = false;
  try {
    for (std::size_t k = 0; k < kernels.size(); ++k) {
      const auto found =
          std::ranges::find(built_in, kernels[k]->digest, &BuiltInKernel::fingerprint);
      if (found != built_in.end()) {
        codes[k] = {found->function, found->single};
        continue;
      }
      all_built_in = false;
      const std::string key =
          environment("EMI_CXX") + '\n' + kernel_definition("", kernels[k]->source, precision);
      const std::optional<Code> loaded = loaded_code().find(key);
      codes[k] = loaded ? *loaded : cached_or_compiled(kernels[k]->source, precision, compiled);
      if (!loaded)
        loaded_code().keep(key, codes[k]);
    }
  } catch (const Unavailable &reason) {
    if (precision == Precision::single)
      log.info(fmt::format("The model {} stays in double precision: {}.", model, reason.what()));
    else
      log.warn(
          fmt::format("The model {} runs in the interpreter, which is several times slower: {}.",
                      model, reason.what()));
    return codes;
  }
  const bool is_single = precision == Precision::single;
  if (compiled)
    log.info(fmt::format("Compiled the {}kernel of {} in {:.1f} s.",
                         is_single ? "single-precision " : "", model, watch.seconds()));
  else if (!all_built_in && !is_single)
    log.info(fmt::format("Took the compiled kernel of {} from the cache.", model));
  return codes;
}

} // namespace emi::membrane
