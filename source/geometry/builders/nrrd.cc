#include "formats/formats.h"
#include "label_image.h"
#include "space.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <zlib.h>

#include <map>

namespace emi::builders {
namespace {

/// The fields of a NRRD header, by their names in lower case and without spaces.
struct NrrdHeader {
  std::map<std::string, std::string> fields;
  const LabelImage &image;

  std::string optional(const std::string &name) const {
    const auto field = fields.find(name);
    return field == fields.end() ? "" : field->second;
  }
  std::string required(const std::string &name) const {
    if (optional(name).empty())
      image.fail(
          fmt::format("its header lacks the field '{}'. Add it, or export the image again.", name));
    return optional(name);
  }
  double skip(const std::string &name, double least) const {
    const double count = optional(name).empty() ? 0 : to_number(optional(name)).value_or(NAN);
    if (!(count >= least && count < 1e15) || count != std::floor(count))
      image.fail(fmt::format("its {} is not a count. Correct the header.", name));
    return count;
  }
};

NrrdHeader read_nrrd_header(Scanner &in, const LabelImage &image) {
  if (!in.line().starts_with("NRRD000"))
    in.fail("a NRRD file starts with NRRD0001 or a later version. Check the file's type.");
  NrrdHeader header{{}, image};
  for (std::string_view line = in.line(); !line.empty(); line = in.line()) {
    const std::size_t colon = line.find(':');
    if (line.starts_with('#') || (colon != line.npos && line.substr(colon).starts_with(":=")))
      continue;
    if (colon == line.npos)
      in.fail("this line is not 'field: value'. A blank line must end the header.");
    std::string name = folded(line.substr(0, colon));
    std::erase(name, ' ');
    header.fields[name] = trim(line.substr(colon + 1));
    if (name == "datafile" && (line.ends_with("LIST") || line.find('%') != line.npos))
      in.fail("data in several files are not read. Save the image as one .nrrd file.");
  }
  return header;
}

NumberType nrrd_type(const NrrdHeader &header, bool is_text) {
  const std::string name = folded(header.required("type"));
  const auto has = [&](std::string_view part) { return name.find(part) != name.npos; };
  NumberType type{name.starts_with('u') ? NumberType::unsigned_integer
                                        : NumberType::signed_integer};
  if (name == "float" || name == "double")
    type.kind = NumberType::floating;
  type.bytes = has("char") || has("int8")                     ? 1
               : has("short") || has("int16")                 ? 2
               : has("long") || has("int64") || has("double") ? 8
               : has("int") || has("float")                   ? 4
                                                              : 0;
  if (type.bytes == 0)
    header.image.fail(fmt::format("its type {} cannot hold labels. Save it with whole numbers.",
                                  in_quotes(name)));
  if (type.bytes > 1 && !is_text) {
    const std::string order = folded(header.required("endian"));
    if (order != "big" && order != "little")
      header.image.fail("its endian is neither little nor big. Correct the header.");
    type.is_big_endian = order == "big";
  }
  return type;
}

/// A field with an entry for each axis: a word, a "text" or a (vector). Those that it lacks are "".
std::vector<std::string> entries(const NrrdHeader &header, const std::string &name,
                                 std::size_t count) {
  std::vector<std::string> found;
  const std::string text = header.optional(name);
  for (std::size_t at = text.find_first_not_of(" \t"); at < text.size();) {
    const char *closing = text[at] == '"' ? "\"" : text[at] == '(' ? ")" : " \t";
    const std::size_t end = std::min(text.find_first_of(closing, at + 1), text.size());
    const std::size_t start = at + (*closing == ' ' ? 0 : 1);
    found.push_back(folded(text.substr(start, end - start)));
    at = text.find_first_not_of(" \t", end + 1);
  }
  found.resize(count);
  return found;
}

/// An axis's kind tells its role. Failing that, one with no direction is not in space.
std::vector<ImageAxis> read_nrrd_axes(const NrrdHeader &header) {
  const std::vector<double> sizes = numbers_in(header.required("sizes"));
  const auto kinds = entries(header, "kinds", sizes.size());
  const auto directions = entries(header, "spacedirections", sizes.size());
  const auto labels = entries(header, "labels", sizes.size());
  std::vector<ImageAxis> axes;
  for (std::size_t a = 0; a < sizes.size(); ++a) {
    const std::string &kind = kinds[a];
    const bool is_open = kind.empty() || kind == "???" || kind == "none" || kind == "domain";
    const bool is_time = kind == "time" || (is_open && (labels[a] == "t" || labels[a] == "time"));
    const bool is_space = kind == "space" || (is_open && directions[a] != "none");
    axes.push_back({is_time    ? ImageAxis::time
                    : is_space ? ImageAxis::space
                               : ImageAxis::channel,
                    sizes[a]});
  }
  return axes;
}

void read_nrrd_spacing(const NrrdHeader &header, const std::vector<ImageAxis> &axes,
                       LabelImage &image) {
  const bool has_vectors = !header.optional("spacedirections").empty();
  const auto steps = entries(header, has_vectors ? "spacedirections" : "spacings", axes.size());
  // Those of the vectors are for each of their components, and the others for each axis.
  const auto units = entries(header, has_vectors ? "spaceunits" : "units", axes.size());
  image.names_unit = true;
  const auto scale = [&](const std::string &unit) {
    image.names_unit = image.names_unit && !unit.empty();
    return unit.empty() ? 1 : micrometres_in(unit).value_or(NAN);
  };
  std::vector<Point> edges;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    const std::vector<double> step = numbers_in(steps[a]);
    if (axes[a].role != ImageAxis::space || step.size() != (has_vectors ? 3 : 1) || axes.size() < 3)
      continue;
    Point edge{};
    for (std::size_t d = 0; d < step.size(); ++d)
      edge[has_vectors ? d : edges.size() % 3] = step[d] * scale(units[has_vectors ? d : a]);
    edges.push_back(edge);
  }
  if (edges.size() != 3)
    return;
  for (int a = 0; a < 3; ++a)
    if (std::abs(dot(unit(edges[a]), unit(edges[(a + 1) % 3]))) > 1e-3)
      image.fail("its axes are not at right angles. Resample it on a square grid.");
  image.spacing = {norm(edges[0]), norm(edges[1]), norm(edges[2])};
}

/// Reads to the stream's end, where its checksum is.
void append_gzip(LabelImage &image, std::string_view data, const NumberType &type,
                 std::size_t skip) {
  z_stream stream{};
  if (inflateInit2(&stream, MAX_WBITS + 32) != Z_OK) // 32: a gzip or a zlib header.
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream *)> closer(&stream, inflateEnd);
  std::string pending, chunk(1 << 16, '\0');
  for (int status = Z_OK; status != Z_STREAM_END;) {
    const auto offered = static_cast<uInt>(std::min(data.size(), chunk.size()));
    stream.next_in = reinterpret_cast<Bytef *>(const_cast<char *>(data.data()));
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef *>(chunk.data());
    stream.avail_out = static_cast<uInt>(chunk.size());
    status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END)
      image.fail("its compressed data are cut short or damaged. Copy or export it again.");
    data.remove_prefix(offered - stream.avail_in);
    const std::size_t produced = chunk.size() - stream.avail_out, passed = std::min(skip, produced);
    skip -= passed;
    pending.append(chunk, passed, produced - passed);
    image.append(pending, type);
    pending.erase(0, pending.size() - pending.size() % type.bytes);
    if (status == Z_STREAM_END && image.missing() > 0 && !data.empty())
      status = inflateReset(&stream);
  }
}

} // namespace

LabelImage read_nrrd(const std::filesystem::path &file, const ImageKeys &keys) {
  std::string bytes = read_bytes(file);
  LabelImage image;
  image.file = file.string();
  Scanner in(bytes, {file, 1}, Scanner::Comments::none);
  const NrrdHeader header = read_nrrd_header(in, image);
  if (const std::string name = header.optional("datafile"); !name.empty()) {
    bytes = read_bytes(file.parent_path() / name, {image.file});
    in = Scanner(bytes, {file.parent_path() / name, 1}, Scanner::Comments::none);
  }
  const std::string encoding = folded(header.required("encoding"));
  const bool is_text = encoding == "ascii" || encoding == "text" || encoding == "txt";
  const bool is_gzip = encoding == "gzip" || encoding == "gz";
  if (!is_text && !is_gzip && encoding != "raw")
    image.fail(fmt::format("the encoding {} is not read. Save it as raw, gzip or ascii.",
                           in_quotes(encoding)));
  const NumberType type = nrrd_type(header, is_text);
  for (double lines = header.skip("lineskip", 0); lines > 0 && !in.rest().empty(); --lines)
    in.line();

  // Deflate packs at most 1032 bytes into one, and a number in a text takes at least one.
  std::string_view data = in.rest();
  const std::vector<ImageAxis> axes = read_nrrd_axes(header);
  image.set_axes(axes, keys, is_text ? 1 : type.bytes, (is_gzip ? 1032.0 : 1.0) * data.size());
  read_nrrd_spacing(header, axes, image);
  const double skip = header.skip("byteskip", is_text || is_gzip ? 0 : -1);
  if (is_gzip) {
    append_gzip(image, data, type, static_cast<std::size_t>(skip));
  } else if (is_text) {
    for (double b = 0; b < skip; ++b)
      in.binary({}, "the data");
    while (image.missing() > 0)
      image.append(in.number("a label"));
  } else {
    // A skip of -1 puts the data at the file's end.
    data.remove_prefix(skip < 0 ? data.size() - image.missing() * type.bytes
                                : std::min(static_cast<std::size_t>(skip), data.size()));
    image.append(data, type);
  }
  image.require_full();
  return image;
}

} // namespace emi::builders
