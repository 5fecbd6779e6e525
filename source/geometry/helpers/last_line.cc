// Gmsh reads a script a line at a time, but parses it a statement at a time for as long as feof()
// is false. So it loses all but the first statement of a last line that has no line break. Scripts
// include each other by names that only Gmsh can work out, and it opens them all with fopen(). This
// program's own fopen() stands in for the C library's, and supplies the line break.

#include "lookups.h"

#include <dlfcn.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <string>

namespace {

/// Larger files are meshes, which Gmsh reads otherwise.
constexpr off_t largest_script = 64 << 20;

/// A copy in memory with the line break added, if `file` is a text that lacks it; else null.
FILE *completed_copy(FILE *file) {
  const int descriptor = fileno(file);
  struct stat status {};
  char last = '\n';
  if (fstat(descriptor, &status) != 0 || !S_ISREG(status.st_mode) ||
      status.st_size > largest_script || pread(descriptor, &last, 1, status.st_size - 1) != 1 ||
      last == '\n')
    return nullptr;
  std::string text(status.st_size, '\0');
  if (pread(descriptor, text.data(), text.size(), 0) != status.st_size ||
      text.find('\0') != std::string::npos)
    return nullptr;
  text += '\n';
  FILE *copy = fmemopen(nullptr, text.size() + 1, "w+");
  if (copy != nullptr) {
    std::fwrite(text.data(), 1, text.size(), copy);
    std::fseek(copy, 0, SEEK_SET);
  }
  return copy;
}

} // namespace

extern "C" FILE *fopen(const char *name, const char *mode) {
  static const auto open_file =
      reinterpret_cast<FILE *(*)(const char *, const char *)>(dlsym(RTLD_NEXT, "fopen"));
  emi::helpers::note_lookup(emi::helpers::Lookup::file, name);
  FILE *file = open_file(name, mode);
  FILE *copy = file != nullptr && mode == std::string_view("rb") ? completed_copy(file) : nullptr;
  if (copy == nullptr)
    return file;
  std::fclose(file);
  return copy;
}
