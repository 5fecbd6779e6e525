#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace emi {

struct InputFile {
  std::filesystem::path path; ///< Absolute.
  std::string fingerprint;    ///< Its size and a hash of its bytes, the same on every machine.
};

/// None if the file cannot be read.
std::optional<std::string> fingerprint_of(const std::filesystem::path &file);

/// The files that a run has read, and what they held then.
class InputFiles {
public:
  /// While it lives, the files that this thread's readers note are added to `files`.
  class Watch {
  public:
    explicit Watch(InputFiles &files);
    ~Watch();
    Watch(const Watch &) = delete;
    Watch &operator=(const Watch &) = delete;

  private:
    InputFiles *outer_;
  };

  /// Each once, in the order of their first reading.
  const std::vector<InputFile> &all() const { return files_; }

private:
  friend void note_input(const std::filesystem::path &file);
  friend void note_input(const std::filesystem::path &file, std::string_view bytes);

  std::vector<InputFile> files_;
  std::map<std::filesystem::path, std::size_t> positions_;
};

/// A reader calls one of these for each file, also for one that it leaves to a library. They do
/// nothing unless a Watch is open.
void note_input(const std::filesystem::path &file);
/// Throws an InputError if the run has read other bytes from that file before.
void note_input(const std::filesystem::path &file, std::string_view bytes);

} // namespace emi
