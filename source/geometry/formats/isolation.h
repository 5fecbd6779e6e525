#pragma once

#include <emi/geometry/raw_mesh.h>

#include <functional>
#include <type_traits>

namespace emi {

/// One end of a pipe. The same calls of transfer() write a value at one end and read it at the
/// other.
class Pipe {
public:
  Pipe(int descriptor, bool reads) : descriptor_(descriptor), reads_(reads) {}

  void transfer_bytes(void *data, std::size_t size) const;

private:
  int descriptor_;
  bool reads_;
};

template <typename T>
requires std::is_trivially_copyable_v<T>
void transfer(const Pipe &pipe, T &value) {
  pipe.transfer_bytes(&value, sizeof(T));
}

/// A vector or a string.
template <typename List>
requires requires(List list) {
  list.resize(0);
}
void transfer(const Pipe &pipe, List &list) {
  std::size_t size = list.size();
  transfer(pipe, size);
  list.resize(size);
  if constexpr (std::is_trivially_copyable_v<typename List::value_type>)
    pipe.transfer_bytes(list.data(), size * sizeof(list[0]));
  else
    for (auto &item : list)
      transfer(pipe, item);
}

void transfer(const Pipe &pipe, NamedField &field);
void transfer(const Pipe &pipe, ElementBlock &block);
void transfer(const Pipe &pipe, RawMesh &mesh);

/// Work for a library that may print, crash, hang or exit on bad input.
struct IsolatedTask {
  Place place;
  std::string failure; ///< "VTK could not read the file"
  std::string advice;
  double cpu_seconds = 0; ///< 0 for no limit.
  /// Whether to refuse the task on a system that cannot forbid it to start programs.
  bool runs_script = false;
};

/// For a library that reads `file`: its time is limited to far more than a sound file takes.
IsolatedTask reading_task(const std::string &library, const std::filesystem::path &file);

/// Runs `work` in a silent child process that cannot start programs, open sockets or change files,
/// and then `exchange` in both processes. An InputError is thrown on as it is; any other failure
/// becomes the InputError "PLACE: FAILURE: cause. ADVICE".
void run_isolated(const IsolatedTask &task, const std::function<void()> &work,
                  const std::function<void(const Pipe &)> &exchange);

/// The result of `work`, made in such a process.
template <typename Work>
auto isolated(const IsolatedTask &task, const Work &work) {
  decltype(work()) result;
  run_isolated(
      task, [&] { result = work(); }, [&](const Pipe &pipe) { transfer(pipe, result); });
  return result;
}

} // namespace emi
