#include "fuzzer.h"

#include "membrane/symbolic/equations.h"

#include <emi/base/text.h>

namespace emi {

Targets targets() {
  using namespace membrane;
  return {{"ode",
           [](std::string_view bytes) {
             analyse(read_ode(read_text(write_file("a.ode", bytes)), "a.ode", ""), {});
           }},
          {"cellml", [](std::string_view bytes) {
             if (bytes.find("href") == bytes.npos) // It could name any file on the machine.
               analyse(read_cellml(write_file("a.cellml", bytes), {}), {});
           }}};
}

} // namespace emi
