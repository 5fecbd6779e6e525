// A script computes the names of the files that it includes, and an HDF5 file may link to others,
// so only the library knows what it reads. This program's own functions stand in for those of the C
// library that look at files and variables.

#include "lookups.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <mutex>

namespace emi::helpers {
namespace {

std::atomic<bool> is_noting = false;
std::mutex mutex;
std::array<char, 1 << 20> notes; ///< As Lookups::list.
std::size_t used = 0;
bool has_overflowed = false;

FILE *open_stream(const char *name, const char *mode) {
  static const auto library_function =
      reinterpret_cast<FILE *(*)(const char *, const char *)>(dlsym(RTLD_NEXT, "fopen64"));
  note_lookup(Lookup::file, name);
  return library_function(name, mode);
}

} // namespace

void start_noting() {
  const std::scoped_lock lock(mutex);
  used = 0;
  is_noting = true;
}

void note_lookup(Lookup kind, const char *name) {
  if (!is_noting || name == nullptr)
    return;
  const std::scoped_lock lock(mutex);
  const std::string_view text = name;
  if (used + text.size() + 2 > notes.size()) {
    has_overflowed = true;
    return;
  }
  notes[used] = static_cast<char>(kind);
  notes[used + 1 + text.copy(&notes[used + 1], text.size())] = '\0';
  const std::string_view note(&notes[used], text.size() + 2);
  for (std::size_t at = 0; at < used; at += std::string_view(&notes[at]).size() + 1)
    if (std::string_view(&notes[at], note.size()) == note)
      return;
  used += note.size();
}

Lookups noted_lookups() {
  dl_iterate_phdr(
      [](dl_phdr_info *object, std::size_t, void *) {
        if (*object->dlpi_name == '/')
          note_lookup(Lookup::code, object->dlpi_name);
        return 0;
      },
      nullptr);
  is_noting = false;
  const std::scoped_lock lock(mutex);
  return {std::string(notes.data(), used), !has_overflowed};
}

} // namespace emi::helpers

using emi::helpers::Lookup;
using emi::helpers::note_lookup;

// Each is named for the linker alone, since the headers may define the plain name inline.
#define EMI_STAND_IN(result, name, parameters)                                                     \
  extern "C" result noting_##name parameters __asm__(#name);                                       \
  extern "C" result noting_##name parameters

EMI_STAND_IN(FILE *, fopen64, (const char *name, const char *mode)) {
  return emi::helpers::open_stream(name, mode);
}

// Gmsh's helper has one of its own.
extern "C" [[gnu::weak]] FILE *noting_fopen(const char *, const char *) __asm__("fopen");
FILE *noting_fopen(const char *name, const char *mode) {
  return emi::helpers::open_stream(name, mode);
}

EMI_STAND_IN(int, open, (const char *name, int flags, ...)) {
  std::va_list rest;
  va_start(rest, flags);
  const bool creates = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
  const mode_t mode = creates ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  note_lookup(Lookup::file, name);
  return openat(AT_FDCWD, name, flags, mode);
}

EMI_STAND_IN(int, stat, (const char *name, struct stat *status)) {
  note_lookup(Lookup::file, name);
  return fstatat(AT_FDCWD, name, status, 0);
}

EMI_STAND_IN(int, access, (const char *name, int mode)) {
  note_lookup(Lookup::file, name);
  return faccessat(AT_FDCWD, name, mode, 0);
}

EMI_STAND_IN(char *, getenv, (const char *name)) {
  note_lookup(Lookup::variable, name);
  return secure_getenv(name);
}
