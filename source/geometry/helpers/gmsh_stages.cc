// Tells the host how far Gmsh is. Gmsh's own ways to pass on its messages all use the heap, and so
// would change the mesh: see run_confined(). But it formats each message with the C library first.
// This program's own function stands in for that one, and reads along. With a Gmsh that was built
// to call another, the host shows only the time.

#include "serve.h"

#include <dlfcn.h>

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace {

struct Stage {
  const char *message_start, *text;
  const char *before_count = nullptr; ///< In the message, if it has one.
  const char *after_count = "";       ///< In the text.
};

constexpr Stage stages[] = {
    {"Meshing 1D", "meshing the curves"},
    {"Meshing surface", "meshing surface ", "surface"},
    {"Meshing 3D", "filling the volumes"},
    {"It. ", "filling the volumes, with ", " - ", " new nodes"},
    {"Delaunay of ", "filling the volumes, with ", "nvert:", " nodes"},
    {"Optimizing mesh", "improving the elements"},
    {"Improving ", "improving the elements"},
    {"Meshing order", "curving the elements"},
};

void read_along(const char *message) {
  for (const Stage &stage : stages) {
    if (!std::string_view(message).starts_with(stage.message_start))
      continue;
    emi::helpers::StageText text{};
    if (stage.before_count == nullptr)
      std::snprintf(text.data(), text.size(), "%s", stage.text);
    else if (const char *count = std::strstr(message, stage.before_count))
      std::snprintf(text.data(), text.size(), "%s%ld%s", stage.text,
                    std::atol(count + std::strlen(stage.before_count)), stage.after_count);
    else
      return;
    return emi::helpers::report_stage(text);
  }
}

} // namespace

extern "C" int reading_vsnprintf(char *, std::size_t, int, std::size_t, const char *,
                                 std::va_list) __asm__("__vsnprintf_chk");

int reading_vsnprintf(char *text, std::size_t size, int flag, std::size_t room, const char *format,
                      std::va_list arguments) {
  static const auto library_function =
      reinterpret_cast<decltype(&reading_vsnprintf)>(dlsym(RTLD_NEXT, "__vsnprintf_chk"));
  const int length = library_function(text, size, flag, room, format, arguments);
  if (length > 0 && size > 0)
    read_along(text);
  return length;
}
