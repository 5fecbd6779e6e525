// NumPy's arrays, from a .npy file or from memory.

#include "formats/formats.h"
#include "label_image.h"
#include "mesh/guess.h"

#include <emi/base/text.h>

#include <fmt/format.h>

#include <bit>

namespace emi::builders {
namespace {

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

/// The letter of each axis. Axes of length 1 that have none are dropped from `shape`.
std::string name_axes(std::vector<double> &shape, const Value &key, const LabelImage &image) {
  key.choice(); // Refuses any other text.
  std::string letters = folded(key.text());
  const std::string given =
      fmt::format("its array has {} axes, of the shape ({})", shape.size(), fmt::join(shape, ", "));
  if (shape.size() > letters.size())
    std::erase(shape, 1.0);
  if (shape.size() + 1 == letters.size() && letters.find_first_of("ct") == std::string::npos)
    std::erase(letters, 'z');
  if (shape.size() != letters.size())
    image.fail(given + ". Name each with Geometry/Image/Array axes, as in zyx, czyx or tzyx, and "
                       "pick from c and t with Channel and Time point.");
  return letters;
}

/// Makes x the fastest axis and z the slowest. `letters` has their present order, fastest first.
void order_axes(LabelImage &image, std::string letters) {
  if (letters.size() == 2)
    letters += 'z';
  if (letters == "xyz")
    return;
  const std::array<std::size_t, 3> size = image.size, steps{1, size[0], size[0] * size[1]};
  std::array<std::size_t, 3> stride{};
  for (std::size_t a = 0; a < 3; ++a) {
    image.size[letters[a] - 'x'] = size[a];
    stride[letters[a] - 'x'] = steps[a];
  }
  std::vector<Index> turned;
  turned.reserve(image.voxels.size());
  for (std::size_t k = 0; k < image.size[2]; ++k)
    for (std::size_t j = 0; j < image.size[1]; ++j)
      for (std::size_t i = 0; i < image.size[0]; ++i)
        turned.push_back(image.voxels[i * stride[0] + j * stride[1] + k * stride[2]]);
  image.voxels = std::move(turned);
}

struct Array {
  std::vector<double> shape;
  bool is_first_fastest = false;
  NumberType type;
  std::string_view data;
};

void fill(LabelImage &image, Array array, const ImageKeys &keys) {
  std::vector<double> &shape = array.shape;
  std::string letters = name_axes(shape, keys.axes, image);
  if (!keys.axes.is_set()) {
    const bool may_be_colour = shape.size() == 3 && (shape[2] == 3 || shape[2] == 4) &&
                               std::min(shape[0], shape[1]) > 2 * shape[2];
    image.notes.push_back(
        {may_be_colour ? Log::Level::warning : Log::Level::info,
         guess(fmt::format("The array's indices are {}{}.", fmt::join(letters, ", "),
                           may_be_colour ? ", and the last is no colour" : ""),
               "Image/Array axes")});
  }
  if (!array.is_first_fastest) {
    std::ranges::reverse(shape);
    std::ranges::reverse(letters);
  }
  std::vector<ImageAxis> axes;
  for (std::size_t a = 0; a < shape.size(); ++a)
    axes.push_back({letters[a] == 'c'   ? ImageAxis::channel
                    : letters[a] == 't' ? ImageAxis::time
                                        : ImageAxis::space,
                    shape[a]});
  image.set_axes(axes, keys, array.type.bytes, array.data.size());
  if (array.data.size() > image.missing() * array.type.bytes)
    image.fail("it holds more data than its shape says. Save it again with numpy.save.");
  image.append(array.data, array.type);
  std::erase_if(letters, [](char letter) { return letter < 'x'; });
  order_axes(image, letters);
}

} // namespace

LabelImage read_npy(const std::filesystem::path &file, const ImageKeys &keys) {
  const std::string bytes = read_bytes(file);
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
  fill(image,
       {numbers_in(npy_value(header, "shape", '(', ')', image)), trim(order) == "Tru", type, data},
       keys);
  return image;
}

LabelImage read_array(const ImageArray &array, const ImageKeys &keys) {
  LabelImage image;
  image.file = "the image's array";
  double voxels = 1;
  for (const std::size_t size : array.shape)
    voxels *= static_cast<double>(size);
  if (voxels != static_cast<double>(array.labels.size()) || array.labels.empty())
    image.fail(fmt::format("it has {} labels, and its shape {:.15g} voxels. Give one for each "
                           "voxel, and at least one.",
                           array.labels.size(), voxels));
  fill(image,
       {.shape = {array.shape.begin(), array.shape.end()},
        .type = {NumberType::signed_integer, sizeof(Tag), std::endian::native == std::endian::big},
        .data = {reinterpret_cast<const char *>(array.labels.data()),
                 array.labels.size() * sizeof(Tag)}},
       keys);
  return image;
}

} // namespace emi::builders
