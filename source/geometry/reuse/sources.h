#pragma once

#include "helpers/trail.h"

#include <emi/base/input_files.h>

#include <ctime>

namespace emi::reuse {

/// Something outside the keys that a geometry depends on.
struct Source {
  /// Files hold these letters.
  enum Kind : char {
    input = 'i',    ///< A file that counts among the run's inputs.
    file = 'f',     ///< Any other that was looked at, or looked for.
    listing = 'l',  ///< The names in a folder that a key names.
    siblings = 's', ///< The names beside a file that start like it, as those of its tags may.
    code = 'c',     ///< A helper, or one of its libraries.
    variable = 'v'  ///< Of the environment.
  };
  Kind kind;
  /// Which of the keys' paths has the folder that `name` starts from; -1 if it stands alone.
  int anchor = -1;
  std::string name;
  std::string state; ///< What it held, or a digest of that.
};

/// The folder of each path, absolute and with a slash at its end.
std::vector<std::string> folders_of(const std::vector<std::filesystem::path> &paths);

/// Looks at sources as they are now, with the keys' paths in these folders.
class Observer {
public:
  explicit Observer(std::vector<std::string> folders) : folders_(std::move(folders)) {}

  std::string locate(const Source &source) const;
  std::string state_of(const Source &source);
  static bool is_absent(const std::string &state);
  static bool is_content(const std::string &state);

private:
  const std::vector<std::string> &files_in(const std::filesystem::path &folder);

  std::vector<std::string> folders_;
  std::map<std::filesystem::path, std::vector<std::string>> listings_;
};

/// While it lives, it notes what this thread's readers and helpers look at.
class SourceWatch {
public:
  SourceWatch();

  /// Ends the watch, and passes the inputs on to whoever watched them before.
  void stop();
  /// With the paths that the keys named. Nothing if they are not all known, or if a file has
  /// changed meanwhile.
  std::optional<std::vector<Source>> sources(const std::vector<std::filesystem::path> &paths) const;

  bool used_helper() const { return !trail_.code.empty(); }
  bool ran_script() const { return trail_.ran_script; }

private:
  std::timespec start_{};
  helpers::Trail trail_;
  InputFiles inputs_;
  std::optional<InputFiles::Watch> watch_{std::in_place, inputs_};
};

} // namespace emi::reuse
