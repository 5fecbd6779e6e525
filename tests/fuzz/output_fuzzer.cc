#include "fuzzer.h"

#include "output/checkpoint/checkpoint_file.h"
#include "output/vtu/vtu_reader.h"

#include <libdeflate.h>

namespace emi {
namespace {

void read_frame(std::string_view bytes) {
  VtuReader frame(write_file("a.vtu", bytes));
  frame.field("v", frame.grid().nodes.size());
}

/// With a right checksum in place of the last four bytes, or none would get past it.
void read_checkpoint(std::string_view bytes) {
  std::string sealed(bytes.substr(0, bytes.size() - std::min<std::size_t>(bytes.size(), 4)));
  const std::uint32_t checksum = libdeflate_crc32(0, sealed.data(), sealed.size());
  sealed.append(reinterpret_cast<const char *>(&checksum), sizeof checksum);
  CheckpointReader checkpoint(write_file("a.emi", sealed));
  std::vector<double> values;
  checkpoint.list("potential/cells", values);
}

} // namespace

Targets targets() {
  return {{"frame", read_frame},
          {"pvd", [](std::string_view bytes) { read_series(write_file("a.pvd", bytes)); }},
          {"checkpoint", read_checkpoint}};
}

} // namespace emi
