#include "fuzzer.h"

#include "geometry/builders/label_image.h"
#include "geometry/builders/shells.h"
#include "geometry/builders/skeleton.h"
#include "geometry/formats/formats.h"

#include <emi/base/text.h>

namespace emi {
namespace {

/// Reads and mends a mesh. The bytes are its files, in this order, with a '@' between them.
auto mesh(RawMesh (*read)(const std::filesystem::path &), const std::vector<std::string> &names) {
  return [=](std::string_view bytes) {
    if (folded(bytes).find("binary") != std::string::npos) // Its data could be any file.
      return;
    for (const std::string &name : names) {
      const std::string_view part = bytes.substr(0, bytes.find('@'));
      write_file(name, part);
      bytes.remove_prefix(std::min(part.size() + 1, bytes.size()));
    }
    Log log;
    mend(read(names[0]), {}, log);
  };
}

} // namespace

Targets targets() {
  using namespace builders;
  Targets all{{"medit", mesh(read_medit, {"a.mesh"})},
              {"tetgen", mesh(read_tetgen, {"a.ele", "a.node", "a.face"})},
              {"carp", mesh(read_carp, {"a.elem", "a.pts"})},
              {"dolfin", mesh(read_dolfin_xml, {"a.xml", "a_tags.xml"})},
              {"xdmf", mesh(read_xdmf, {"a.xdmf"})}};
  for (const std::string format : {"stl", "ply", "obj", "off"})
    all[format] = [=](std::string_view bytes) {
      read_surface(write_file("a." + format, bytes), {});
    };
  all["swc"] = [](std::string_view bytes) {
    Log log;
    read_swc(write_file("a.swc", bytes), {.drops_fragments = true}, log);
  };
  all["asc"] = [](std::string_view bytes) {
    Log log;
    read_asc(write_file("a.asc", bytes), {.drops_fragments = true}, log);
  };
  all["npy"] = [](std::string_view bytes) { read_npy(write_file("a.npy", bytes), {}, true); };
  all["nrrd"] = [](std::string_view bytes) {
    if (bytes.substr(0, bytes.find("\n\n")).find('/') == bytes.npos) // Likewise its data file.
      read_nrrd(write_file("a.nrrd", bytes), {});
  };
  return all;
}

} // namespace emi
