#include "side_files.h"

#include "formats.h"

#include <emi/base/input_files.h>
#include <emi/base/text.h>

#include <pugixml.hpp>

#include <algorithm>
#include <set>

namespace emi {
namespace {
namespace fs = std::filesystem;

bool has_extension(const fs::path &file, std::string_view extension) {
  return folded(file.extension().string()) == extension;
}

/// The quoted texts of a script, outside comments and the statements that write files.
std::vector<std::string> quoted_texts(std::string_view script) {
  std::vector<std::string> texts;
  bool is_writing = false;
  for (std::size_t at = 0; at < script.size();) {
    const std::string_view rest = script.substr(at);
    const auto length_to = [&](std::string_view end, std::size_t from) {
      return std::min(rest.find(end, from), rest.size());
    };
    if (rest.starts_with("//")) {
      at += length_to("\n", 2);
    } else if (rest.starts_with("/*")) {
      at += length_to("*/", 2) + 2;
    } else if (rest[0] == '"' || rest[0] == '\'') {
      const std::size_t end = length_to(rest.substr(0, 1), 1);
      if (!is_writing)
        texts.emplace_back(rest.substr(1, end - 1));
      at += end + 1;
    } else {
      is_writing =
          rest[0] != ';' && (is_writing || rest.starts_with("Save") || rest.starts_with("Print"));
      ++at;
    }
  }
  return texts;
}

void note_script(const fs::path &script, std::set<fs::path> &seen) {
  if (!seen.insert(fs::canonical(script)).second)
    return;
  for (const std::string &text : quoted_texts(read_bytes(script))) {
    const fs::path named = script.parent_path() / text;
    if (std::error_code error; !fs::is_regular_file(named, error))
      continue;
    note_input(named);
    if (has_extension(named, ".geo"))
      note_script(named, seen);
  }
}

void note_pieces(const fs::path &index) {
  pugi::xml_document document;
  document.load_file(index.c_str()); // VTK reports what is wrong with it.
  for (const pugi::xml_node piece :
       document.document_element().child("PUnstructuredGrid").children("Piece"))
    note_input(index.parent_path() / piece.attribute("Source").value());
}

} // namespace

void note_side_files(const fs::path &file) {
  if (std::set<fs::path> seen; has_extension(file, ".geo"))
    note_script(file, seen);
  else if (has_extension(file, ".pvtu"))
    note_pieces(file);
}

} // namespace emi
