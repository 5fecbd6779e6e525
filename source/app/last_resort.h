#pragma once

#include <filesystem>
#include <string>

/// How the program ends where no exception can reach main(): in a thread of OpenMP, or in a library
/// that exits, crashes or waits for ever when it gets no memory.
namespace emi {

/// While it lives, such an end has a message. A limit on the size of files becomes an error of the
/// write that meets it.
class LastResort {
public:
  LastResort();
  ~LastResort();
  LastResort(const LastResort &) = delete;
  LastResort &operator=(const LastResort &) = delete;
};

/// While it lives, such an end also leaves the run in that folder "failed" and not "running".
class FolderInUse {
public:
  explicit FolderInUse(const std::filesystem::path &directory);
  ~FolderInUse();
  FolderInUse(const FolderInUse &) = delete;
  FolderInUse &operator=(const FolderInUse &) = delete;

private:
  std::string summary_file_;
};

/// The cause and the advice, with the limit that was met. It needs no memory.
const char *out_of_memory_message();

} // namespace emi
