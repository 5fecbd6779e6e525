#include "cellml_document.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

namespace emi::membrane {

namespace {

constexpr std::size_t max_bytes = 16'000'000, max_imports = 1000, max_import_depth = 32;

std::string_view local_name(std::string_view name) {
  return name.substr(name.find(':') + 1);
}

std::optional<Unit> standard_unit(std::string_view name) {
  struct Standard {
    std::string_view name;
    double metre, kilogram, second, ampere, mole, size = 1;
  };
  static constexpr Standard table[] = {{"dimensionless"},
                                       {"radian"},
                                       {"steradian"},
                                       {"metre", 1},
                                       {"meter", 1},
                                       {"kilogram", 0, 1},
                                       {"gram", 0, 1, 0, 0, 0, 1e-3},
                                       {"second", 0, 0, 1},
                                       {"ampere", 0, 0, 0, 1},
                                       {"mole", 0, 0, 0, 0, 1},
                                       {"litre", 3, 0, 0, 0, 0, 1e-3},
                                       {"liter", 3, 0, 0, 0, 0, 1e-3},
                                       {"hertz", 0, 0, -1},
                                       {"becquerel", 0, 0, -1},
                                       {"newton", 1, 1, -2},
                                       {"pascal", -1, 1, -2},
                                       {"joule", 2, 1, -2},
                                       {"watt", 2, 1, -3},
                                       {"coulomb", 0, 0, 1, 1},
                                       {"volt", 2, 1, -3, -1},
                                       {"farad", -2, -1, 4, 2},
                                       {"ohm", 2, 1, -3, -2},
                                       {"siemens", -2, -1, 3, 2},
                                       {"weber", 2, 1, -2, -1},
                                       {"tesla", 0, 1, -2, -1},
                                       {"henry", 2, 1, -2, -2},
                                       {"gray", 2, 0, -2},
                                       {"sievert", 2, 0, -2},
                                       {"katal", 0, 0, -1, 0, 1}};
  if (name == "kelvin" || name == "celsius")
    return Unit{1, {{"kelvin", 1}}, name == "celsius"};
  if (name == "candela" || name == "lumen" || name == "lux")
    return Unit{1, {{"candela", 1}, {"metre", name == "lux" ? -2 : 0}}};
  const auto *found = std::ranges::find(table, name, &Standard::name);
  if (found == std::end(table))
    return std::nullopt;
  return Unit{found->size,
              {{"metre", found->metre},
               {"kilogram", found->kilogram},
               {"second", found->second},
               {"ampere", found->ampere},
               {"mole", found->mole}}};
}

std::optional<double> prefix_power(const std::string &prefix) {
  static const std::map<std::string, double> named = {
      {"", 0},        {"yotta", 24}, {"zetta", 21},  {"exa", 18},   {"peta", 15}, {"tera", 12},
      {"giga", 9},    {"mega", 6},   {"kilo", 3},    {"hecto", 2},  {"deca", 1},  {"deka", 1},
      {"deci", -1},   {"centi", -2}, {"milli", -3},  {"micro", -6}, {"nano", -9}, {"pico", -12},
      {"femto", -15}, {"atto", -18}, {"zepto", -21}, {"yocto", -24}};
  const auto found = named.find(prefix);
  return found == named.end() ? to_number(prefix) : found->second;
}

Element units_named(Element parent, const std::string &name) {
  for (const Element units : children(parent, "units"))
    if (attribute(units, "name") == name)
      return units;
  return {};
}

/// Collects the terms of <Description about="#id"><is resource="...#term"/></Description>.
struct TermCollector : pugi::xml_tree_walker {
  bool for_each(Element &element) override {
    if (tag(element) == "is") {
      const std::string about = attribute(element.parent(), "about");
      const std::string resource = attribute(element, "resource");
      terms.emplace(about.substr(about.find('#') + 1), resource.substr(resource.find('#') + 1));
    }
    return true;
  }

  std::multimap<std::string, std::string> terms;
};

} // namespace

std::string_view tag(Element element) {
  return local_name(element.name());
}

std::string attribute(Element element, std::string_view name) {
  for (const pugi::xml_attribute entry : element.attributes())
    if (local_name(entry.name()) == name)
      return std::string(trim(entry.value()));
  return "";
}

std::vector<Element> children(Element parent, std::string_view wanted) {
  std::vector<Element> found;
  for (const Element child : parent)
    if (child.type() == pugi::node_element && (wanted.empty() || tag(child) == wanted))
      found.push_back(child);
  return found;
}

bool Unit::converts_to(const Unit &other) const {
  std::map<std::string, double> difference = powers;
  for (const auto &[base, power] : other.powers)
    difference[base] -= power;
  return !has_offset && !other.has_offset &&
         std::ranges::all_of(difference, [](const auto &d) { return std::abs(d.second) < 1e-9; });
}

Document::Document(const std::filesystem::path &file, const Place &named_at,
                   const Document *importer)
    : file_(file), importer_(importer) {
  const std::string text = plain_characters(read_unicode(file, named_at, max_bytes));
  const Document *first = this;
  std::size_t depth = 0;
  for (const Document *above = importer; above != nullptr; above = above->importer_, ++depth) {
    first = above;
    if (std::filesystem::equivalent(above->file_, file))
      throw InputError(named_at, fmt::format("'{}' imports itself by way of this import. Break the "
                                             "circle.",
                                             file.string()));
  }
  if (depth > max_import_depth || first->files_read_++ > max_imports ||
      (first->bytes_read_ += text.size()) > max_bytes)
    throw InputError(named_at,
                     fmt::format("The limit is {} imports, nested {} deep, and {} in all.",
                                 max_imports, max_import_depth, format_bytes(max_bytes)));
  for (std::size_t at = text.find('\n'); at != std::string::npos; at = text.find('\n', at + 1))
    line_ends_.push_back(static_cast<std::ptrdiff_t>(at));

  // pugixml skips the document type, so it expands no entity and opens nothing.
  const pugi::xml_parse_result result =
      xml_.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
  if (!result) {
    const std::size_t line =
        std::ranges::lower_bound(line_ends_, result.offset) - line_ends_.begin();
    throw InputError({file.string(), line + 1},
                     fmt::format("This is not well-formed XML ({}). Is the file complete?",
                                 folded(result.description())));
  }
  if (tag(model()) != "model")
    fail(model(), fmt::format("A CellML file holds a <model>, and this one holds {}.",
                              in_quotes(tag(model()))));
  TermCollector collector;
  xml_.traverse(collector);
  terms_ = std::move(collector.terms);
}

Place Document::place(Element element) const {
  const std::size_t before =
      std::ranges::lower_bound(line_ends_, element.offset_debug()) - line_ends_.begin();
  return {file_.string(), before + 1};
}

void Document::fail(Element element, const std::string &message) const {
  for (Element above = element; above; above = above.parent())
    if (tag(above) == "component")
      throw InputError(place(element), fmt::format("In the component {}: {}",
                                                   in_quotes(attribute(above, "name")), message));
  throw InputError(place(element), message);
}

std::vector<std::filesystem::path> Document::imported_files() const {
  std::vector<std::filesystem::path> files;
  for (const auto &[element, document] : imports_) {
    if (!document)
      continue;
    files.push_back(document->file_);
    std::ranges::copy(document->imported_files(), std::back_inserter(files));
  }
  return files;
}

const Document &Document::imported(Element import) const {
  std::unique_ptr<Document> &document = imports_[import];
  if (document)
    return *document;
  const std::string address = attribute(import, "href");
  if (address.empty() || address.find("://") != std::string::npos)
    fail(import, fmt::format("The import {} is not a file's path, and nothing is loaded over the "
                             "network. Save the file beside this one, and give its name.",
                             in_quotes(address)));
  const std::filesystem::path file = file_.parent_path() / address;
  if (std::error_code ignored; !std::filesystem::exists(file, ignored)) {
    const std::vector<Element> wanted = children(import);
    fail(wanted.empty() ? import : wanted[0],
         fmt::format("The imported file '{}' is missing. Put it there, or correct the import.",
                     file.string()));
  }
  document = std::make_unique<Document>(file, place(import), this);
  return *document;
}

Unit Document::unit(const std::string &name, Element user, int depth) const {
  if (depth > 50)
    fail(user, fmt::format("The unit {} is defined in terms of itself.", in_quotes(name)));
  for (Element scope = user.parent(); scope; scope = scope.parent())
    if (const Element definition = units_named(scope, name))
      return defined_unit(definition, depth);
  for (const Element import : children(model(), "import"))
    if (const Element alias = units_named(import, name)) {
      const Document &source = imported(import);
      return source.unit(attribute(alias, "units_ref"), source.model().first_child(), depth + 1);
    }
  if (const std::optional<Unit> standard = standard_unit(name))
    return *standard;
  fail(user, fmt::format("The unit {} is not defined.", in_quotes(name)));
}

double Document::number(Element element, const char *name, double otherwise) const {
  const std::string text = attribute(element, name);
  const std::optional<double> value = text.empty() ? otherwise : to_number(text);
  if (!value)
    fail(element, fmt::format("The {} {} is not a number.", name, in_quotes(text)));
  return *value;
}

Unit Document::defined_unit(Element definition, int depth) const {
  if (const auto known = units_.find(definition); known != units_.end())
    return known->second;
  const std::vector<Element> factors = children(definition, "unit");
  Unit product;
  if (factors.empty())
    product.powers[attribute(definition, "name")] = 1;
  for (const Element factor : factors) {
    const Unit base = unit(attribute(factor, "units"), factor, depth + 1);
    const std::optional<double> prefix = prefix_power(attribute(factor, "prefix"));
    if (!prefix)
      fail(factor, fmt::format("{} is not a prefix.", in_quotes(attribute(factor, "prefix"))));
    const double exponent = number(factor, "exponent", 1);
    product.size *=
        number(factor, "multiplier", 1) * std::pow(std::pow(10, *prefix) * base.size, exponent);
    for (const auto &[name, power] : base.powers)
      product.powers[name] += power * exponent;
    if (factors.size() == 1 && exponent == 1)
      product.has_offset = base.has_offset || number(factor, "offset", 0) != 0;
  }
  if (!std::isnormal(product.size))
    fail(definition, "This unit has a size of zero or infinity.");
  return units_[definition] = product;
}

bool Document::is_annotated(Element variable, std::string_view term) const {
  const std::string id = attribute(variable, "id");
  const auto [first, last] = terms_.equal_range(id);
  return id == term || (!id.empty() && std::any_of(first, last, [&](const auto &entry) {
           return entry.second == term;
         }));
}

} // namespace emi::membrane
