// VTK reads numbers in text through an XML parser and then a C++ stream, at 50 MB a second. So they
// are converted here, and VTK gets the same file with its arrays appended in binary.

#include "vtk_jobs.h"

#include <fmt/core.h>

#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace emi::helpers {
namespace {

constexpr auto nowhere = std::string_view::npos;

/// Removes the attribute from a start tag, and returns its value.
std::string take_attribute(std::string &tag, const std::string &name) {
  const std::string start = " " + name + "=\"";
  const std::size_t at = tag.find(start), end = tag.find('"', at + start.size());
  if (at == nowhere || end == nowhere)
    return {};
  std::string value = tag.substr(at + start.size(), end - at - start.size());
  tag.erase(at, end + 1 - at);
  return value;
}

/// Returns whether the text is nothing but finite numbers of this type.
template <typename T>
bool append_numbers(std::string_view text, std::string &binary) {
  const auto is_space = [](char c) { return c == ' ' || c == '\n' || c == '\t' || c == '\r'; };
  std::array<T, 512> numbers;
  std::size_t count = 0;
  const auto flush = [&] {
    binary.append(reinterpret_cast<const char *>(numbers.data()), count * sizeof(T));
    count = 0;
  };
  for (const char *at = text.data(), *end = at + text.size(); at != end; ++at) {
    if (is_space(*at))
      continue;
    const auto [next, error] = std::from_chars(at, end, numbers[count]);
    if (error != std::errc() || (next != end && !is_space(*next)) || !std::isfinite(numbers[count]))
      return false;
    if (++count == numbers.size())
      flush();
    at = next == end ? next - 1 : next;
  }
  flush();
  return true;
}

/// Returns the type that it is stored in, or nothing if it is not.
std::string_view append_array(std::string_view type, std::string_view text, std::string &binary) {
  struct Conversion {
    std::string_view from, to;
    bool (*append)(std::string_view, std::string &);
  };
  constexpr Conversion conversions[] = {{"Float32", "Float32", append_numbers<float>},
                                        {"Float64", "Float64", append_numbers<double>},
                                        {"UInt8", "UInt8", append_numbers<std::uint8_t>},
                                        {"Int32", "Int32", append_numbers<std::int32_t>},
                                        {"UInt32", "UInt32", append_numbers<std::uint32_t>},
                                        {"Int64", "Int32", append_numbers<std::int32_t>},
                                        {"Int64", "Int64", append_numbers<std::int64_t>},
                                        {"UInt64", "UInt64", append_numbers<std::uint64_t>}};
  const std::size_t start = binary.size();
  for (const auto &[from, to, append] : conversions) {
    std::uint64_t size = 0;
    binary.resize(start + sizeof size);
    if (from != type || !append(text, binary))
      continue;
    size = binary.size() - start - sizeof size;
    std::memcpy(&binary[start], &size, sizeof size);
    return to;
  }
  binary.resize(start);
  return {};
}

} // namespace

std::string with_binary_arrays(std::string_view text) {
  std::string xml, binary;
  binary.reserve(text.size());
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t start = text.find('<', at), end = text.find('>', start);
    if (end == nowhere)
      return {};
    xml += text.substr(at, start - at);
    std::string tag(text.substr(start, end - start));
    at = end + 1;
    if (tag == "</VTKFile" && !binary.empty()) {
      binary.insert(0, xml + R"(<AppendedData encoding="raw">_)");
      binary += "\n</AppendedData></VTKFile>";
      return binary;
    }
    if (tag.starts_with("<VTKFile ")) {
      for (const char *name : {"compressor", "header_type", "byte_order"})
        take_attribute(tag, name);
      tag += fmt::format(R"( header_type="UInt64" byte_order="{}Endian")",
                         std::endian::native == std::endian::little ? "Little" : "Big");
    } else if (tag.starts_with("<DataArray") || tag.starts_with("<Array")) {
      std::string plain = tag;
      if (take_attribute(plain, "format") != "ascii")
        return {};
      const std::size_t stop = std::min(text.find('<', at), text.size()), offset = binary.size();
      if (!text.substr(stop).starts_with("</DataArray") && !text.substr(stop).starts_with("<Info"))
        return {};
      const std::string_view type =
          append_array(take_attribute(plain, "type"), text.substr(at, stop - at), binary);
      if (!type.empty()) {
        tag = fmt::format(R"({} type="{}" format="appended" offset="{}")", plain, type, offset);
        at = stop;
      }
    }
    xml += tag + '>';
  }
  return {};
}

} // namespace emi::helpers
