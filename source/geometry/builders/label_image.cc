// LabelImage, and the formats that are a header and an array: NumPy's and NRRD.
#include "label_image.h"

#include "formats/formats.h"
#include "space.h"

#include <emi/base/text.h>
#include <emi/base/units.h>
#include <emi/geometry/voxels.h>

#include <fmt/core.h>
#include <zlib.h>

#include <bit>
#include <map>

namespace emi::builders {
namespace {

namespace fs = std::filesystem;

/// The numbers in a text, whatever brackets and commas stand between them; a NaN for other words.
std::vector<double> numbers_in(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return c == '(' || c == ')' || c == ','; }, ' ');
  std::vector<double> numbers;
  for (const std::string &word : split(folded(text), ' '))
    numbers.push_back(to_number(word).value_or(NAN));
  return numbers;
}

/// Two or three extents, after axes of length 1 beyond those are dropped.
Point extents(std::vector<double> shape, const LabelImage &image) {
  if (shape.size() > 3)
    std::erase(shape, 1.0);
  if (shape.size() < 2 || shape.size() > 3)
    image.fail(fmt::format("its array has {} axes. Save a stack of labels with 3 axes: one channel "
                           "at one time.",
                           shape.size()));
  return {shape[0], shape[1], shape.size() == 3 ? shape[2] : 1};
}

/// The text of a value in the Python dictionary of a .npy header, from `open` to `close`.
std::string npy_value(std::string_view header, std::string_view key, char open, char close,
                      const LabelImage &image) {
  const std::size_t start = header.find(open, header.find(':', header.find(key)));
  const std::size_t end = start == header.npos ? start : header.find(close, start + 1);
  if (end == header.npos)
    image.fail(fmt::format("its header lacks '{}'. Save it again with numpy.save.", key));
  return std::string(header.substr(start + 1, end - start - 1));
}

NumberType npy_type(const std::string &code, const LabelImage &image) {
  const std::string kind = code.empty() ? "" : code.substr(1);
  constexpr std::array<std::string_view, 11> known{"i1", "i2", "i4", "i8", "u1", "u2",
                                                   "u4", "u8", "f4", "f8", "b1"};
  const auto found = std::ranges::find(known, kind);
  if (found == known.end() || code.find_first_of("<>|") != 0)
    image.fail(fmt::format("its type {} cannot hold labels. Save it after .astype('int32').",
                           in_quotes(code)));
  return {kind[0] == 'b' ? NumberType::unsigned_integer
                         : static_cast<NumberType::Kind>((found - known.begin()) / 4),
          static_cast<std::size_t>(kind[1] - '0'), code[0] == '>'};
}

/// Makes the slowest of the first `axes` axes the fastest.
void reverse_axes(LabelImage &image, std::size_t axes) {
  const auto [nx, ny, nz] = image.size;
  std::vector<Index> turned(image.voxels.size());
  for (std::size_t k = 0, v = 0; k < nz; ++k)
    for (std::size_t j = 0; j < ny; ++j)
      for (std::size_t i = 0; i < nx; ++i)
        turned[k + nz * (j + ny * i)] = image.voxels[v++];
  image.voxels = std::move(turned);
  std::swap(image.size[0], image.size[axes == 2 ? 1 : 2]);
}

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

void read_nrrd_spacing(const NrrdHeader &header, LabelImage &image) {
  std::vector<double> steps = numbers_in(header.optional("spacings"));
  std::vector<double> vectors = numbers_in(header.optional("spacedirections"));
  std::erase_if(vectors, [](double x) { return std::isnan(x); });
  if (vectors.size() == 9) {
    const auto axis = [&](int a) {
      return Point{vectors[3 * a], vectors[3 * a + 1], vectors[3 * a + 2]};
    };
    steps = {norm(axis(0)), norm(axis(1)), norm(axis(2))};
    for (int a = 0; a < 3; ++a)
      if (std::abs(dot(unit(axis(a)), unit(axis((a + 1) % 3)))) > 1e-3)
        image.fail("its axes are not at right angles. Resample it on a square grid.");
  }
  if (steps.size() != 3)
    return;
  std::string names = header.optional(vectors.empty() ? "units" : "spaceunits");
  std::ranges::replace(names, '"', ' ');
  const std::vector<std::string> units = split(folded(names), ' ');
  image.names_unit = units.size() == 3;
  for (std::size_t a = 0; a < 3 && image.names_unit; ++a)
    steps[a] *= micrometres_in(units[a]).value_or(NAN);
  image.spacing = {std::abs(steps[0]), std::abs(steps[1]), std::abs(steps[2])};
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

void LabelImage::set_size(const Point &claimed, double bytes_each, double most_bytes) {
  const std::string text =
      fmt::format("{:.15g} x {:.15g} x {:.15g}", claimed[0], claimed[1], claimed[2]);
  if (!std::ranges::all_of(claimed, [](double n) { return n >= 1 && n == std::floor(n); }))
    fail(fmt::format("{} is not the size of an image. Export it again.", text));
  if (claimed[0] * claimed[1] * claimed[2] * bytes_each > most_bytes)
    fail(fmt::format("its header claims {} voxels, which is more than the file holds. It is cut "
                     "short or damaged: copy or export it again.",
                     text));
  require_grid_fits(claimed, 3 * sizeof(Index), "This image", {file});
  std::ranges::transform(claimed, size.begin(), [](double n) { return std::size_t(n); });
}

void LabelImage::append_label(Tag label) {
  if (!voxels.empty() && labels[voxels.back()] == label)
    return voxels.push_back(voxels.back());
  const auto [entry, is_new] = position_.emplace(label, static_cast<Index>(labels.size()));
  if (is_new)
    labels.push_back(label);
  voxels.push_back(entry->second);
}

void LabelImage::append(double label) {
  if (const std::size_t v = voxels.size();
      !(std::abs(label) < 0x1p53) || label != std::floor(label))
    fail(fmt::format("voxel ({}, {}, {}) holds {:g}, which is not a label. Segment the image, so "
                     "that each cell's voxels hold one whole number.",
                     v % size[0], v / size[0] % size[1], v / size[0] / size[1], label));
  append_label(static_cast<Tag>(label));
}

void LabelImage::append(std::string_view samples, const NumberType &type) {
  const std::size_t count = std::min(missing(), samples.size() / type.bytes);
  for (std::size_t s = 0; s < count; ++s) {
    const char *const sample = &samples[s * type.bytes];
    const auto label = static_cast<Tag>(type.bits(sample));
    if (type.kind == NumberType::floating ||
        (type.kind == NumberType::unsigned_integer && label < 0))
      append(type.value(sample));
    else
      append_label(label);
  }
}

void LabelImage::require_full() const {
  if (missing() > 0)
    fail(fmt::format("it ends after {} of its {} voxels. It is cut short: copy or export it again.",
                     voxels.size(), voxels.size() + missing()));
}

void LabelImage::fail(const std::string &message) const {
  throw InputError({file}, message);
}

std::optional<double> micrometres_in(std::string_view unit) {
  // ImageJ escapes the micro sign.
  if (unit.starts_with("micro") || unit == "\\u00B5m" || unit == "\xb5m")
    return 1;
  return unit.empty() ? std::nullopt : convert({1, unit}, "um");
}

LabelImage read_npy(const fs::path &file, const Place &named_at, bool x_first) {
  const std::string bytes = read_bytes(file, named_at);
  LabelImage image;
  image.file = file.string();
  if (!bytes.starts_with("\x93NUMPY") || bytes.size() < 12)
    image.fail("it does not start as a .npy file does. Save the array with numpy.save.");
  Scanner in(bytes, {file, 1}, Scanner::Comments::none);
  in.binary({.bytes = 8}, "the version");
  const NumberType length_type{.bytes = bytes[6] == 1 ? 2U : 4U};
  const std::size_t length = in.checked_count(in.binary(length_type, ""), "bytes of header", 1);
  const std::string_view header = in.rest().substr(0, length), data = in.rest().substr(length);

  const NumberType type = npy_type(npy_value(header, "descr", '\'', '\'', image), image);
  const std::string order = npy_value(header, "fortran_order", ':', 'e', image);
  if (trim(order) != "Tru" && trim(order) != "Fals")
    image.fail("its fortran_order is neither True nor False. Save it again with numpy.save.");
  const bool first_is_fastest = trim(order) == "Tru";
  std::vector<double> shape = numbers_in(npy_value(header, "shape", '(', ')', image));
  if (!first_is_fastest)
    std::ranges::reverse(shape);
  image.set_size(extents(shape, image), type.bytes, data.size());
  if (data.size() > image.missing() * type.bytes)
    image.fail("it holds more data than its shape says. Save it again with numpy.save.");
  image.append(data, type);
  if (first_is_fastest != x_first)
    reverse_axes(image, shape.size());
  return image;
}

LabelImage read_array(const ImageArray &array, bool x_first) {
  LabelImage image;
  image.file = "the image's array";
  const std::vector<double> shape(array.shape.rbegin(), array.shape.rend());
  const Point size = extents(shape, image);
  if (size[0] * size[1] * size[2] != static_cast<double>(array.labels.size()) ||
      array.labels.empty())
    image.fail(fmt::format("it has {} labels, and its shape {:.15g} voxels. Give one for each "
                           "voxel, and at least one.",
                           array.labels.size(), size[0] * size[1] * size[2]));
  image.set_size(size, 1, static_cast<double>(array.labels.size()));
  image.append(
      {reinterpret_cast<const char *>(array.labels.data()), array.labels.size() * sizeof(Tag)},
      {NumberType::signed_integer, sizeof(Tag), std::endian::native == std::endian::big});
  if (x_first)
    reverse_axes(image, shape.size());
  return image;
}

LabelImage read_nrrd(const fs::path &file, const Place &named_at) {
  std::string bytes = read_bytes(file, named_at);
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
  image.set_size(extents(numbers_in(header.required("sizes")), image), is_text ? 1 : type.bytes,
                 (is_gzip ? 1032.0 : 1.0) * data.size());
  read_nrrd_spacing(header, image);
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
