#pragma once

#include <emi/base/error.h>

#include <pugixml.hpp>

#include <filesystem>
#include <map>
#include <memory>
#include <string_view>
#include <vector>

namespace emi::membrane {

using Element = pugi::xml_node;

/// Names are matched without their namespace prefixes, which differ from file to file.
std::string_view tag(Element element);
std::string attribute(Element element, std::string_view name);
/// The child elements with that tag, or all of them.
std::vector<Element> children(Element parent, std::string_view wanted = "");

/// A unit as a multiple of a product of base units.
struct Unit {
  double size = 1;
  std::map<std::string, double> powers;
  bool has_offset = false;

  bool converts_to(const Unit &other) const;
};

/// One CellML file, and through it those that it imports.
class Document {
public:
  Document(const std::filesystem::path &file, const Place &named_at,
           const Document *importer = nullptr);

  Element model() const { return xml_.document_element(); }
  Place place(Element element) const;
  /// Throws an InputError with the element's line and component.
  [[noreturn]] void fail(Element element, const std::string &message) const;

  const Document &imported(Element import) const;
  /// All files that imported() has read so far, and those that they have.
  std::vector<std::filesystem::path> imported_files() const;
  /// The unit that `name` means where `user` stands.
  Unit unit(const std::string &name, Element user, int depth = 0) const;
  /// Whether the file's metadata gives a variable this term of the Oxford ontology.
  bool is_annotated(Element variable, std::string_view term) const;

private:
  Unit defined_unit(Element definition, int depth) const;
  double number(Element element, const char *name, double otherwise) const;

  std::filesystem::path file_;
  const Document *importer_;
  mutable std::size_t files_read_ = 0, bytes_read_ = 0; ///< Counted in the first document.
  std::vector<std::ptrdiff_t> line_ends_;
  pugi::xml_document xml_;
  std::multimap<std::string, std::string> terms_; ///< By the id of what they describe.
  mutable std::map<Element, std::unique_ptr<Document>> imports_;
  mutable std::map<Element, Unit> units_;
};

} // namespace emi::membrane
