#include "tiff_file.h"

#include <emi/base/machine.h>

#include <fmt/core.h>
#include <tiffio.h>

#include <bit>
#include <cstring>
#include <fstream>

namespace emi::builders {
namespace {

int keep_message(TIFF *, void *text, const char *, const char *format, va_list values) {
  std::array<char, 256> message{};
  std::vsnprintf(message.data(), message.size(), format, values);
  *static_cast<std::string *>(text) = message.data();
  return 1;
}

} // namespace

/// How a page stores its pixels: in blocks, which are strips or tiles.
struct TiffFile::Format {
  std::array<std::size_t, 3> size, block;
  bool is_tiled;
  NumberType type;
  std::size_t bits;       ///< Of a sample.
  std::size_t step, skip; ///< Samples in a block for each pixel, and before the one that is wanted.
  std::size_t layer;      ///< The sample, where each has blocks of its own; else 0.

  std::size_t row_bytes() const { return (block[0] * step * bits + 7) / 8; }

  void append_row(const char *row, std::size_t pixels, LabelImage &image) const {
    if (bits == 8 * type.bytes && step == 1)
      return image.append({row, pixels * type.bytes}, type);
    for (std::size_t p = 0; p < pixels; ++p) {
      const std::size_t sample = p * step + skip;
      if (bits == 8 * type.bytes) {
        image.append({row + sample * type.bytes, type.bytes}, type);
        continue;
      }
      unsigned label = 0; // Its highest bit comes first.
      for (std::size_t b = sample * bits; b < (sample + 1) * bits; ++b)
        label = label << 1 | (static_cast<unsigned char>(row[b / 8]) >> (7 - b % 8) & 1);
      image.append(label);
    }
  }
};

template <typename T>
T TiffFile::field(std::uint32_t tag) const {
  T value{};
  TIFFGetFieldDefaulted(tiff_.get(), tag, &value);
  return value;
}

TiffFile::TiffFile(const std::filesystem::path &file)
    : name_(file.string()), tiff_(nullptr, TIFFClose) {
  const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions *)> options(
      TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), keep_message, &error_);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), keep_message, &warning_);
  tiff_.reset(TIFFOpenExt(name_.c_str(), "rm", options.get()));
  require(tiff_ != nullptr);
  bytes_ = static_cast<double>(std::filesystem::file_size(file));
  if (const char *text = field<const char *>(TIFFTAG_IMAGEDESCRIPTION))
    description_ = text;
  pixels_per_unit_ = {field<float>(TIFFTAG_XRESOLUTION), field<float>(TIFFTAG_YRESOLUTION)};
  for (;; turn_to(page_ + 1)) {
    pages_.push_back(
        {std::max<std::size_t>(1, field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL)),
         page_ > 0 && (field<std::uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0});
    if (TIFFLastDirectory(tiff_.get()) != 0)
      break;
  }
}

void TiffFile::require(bool has_worked) const {
  if (!has_worked)
    fail(fmt::format("it cannot be read as a TIFF file: {}. If it is cut short or damaged, copy "
                     "or export it again.",
                     error_.empty() ? "its layout makes no sense" : error_));
}

void TiffFile::turn_to(std::size_t page) {
  if (page < page_) {
    require(TIFFSetDirectory(tiff_.get(), static_cast<tdir_t>(page)) == 1);
    page_ = page;
  }
  for (; page_ < page; ++page_)
    require(TIFFReadDirectory(tiff_.get()) == 1);
}

TiffFile::Format TiffFile::page_format(std::size_t sample) const {
  const std::size_t samples = field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL);
  const std::size_t bits = field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
  const int number = field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT);
  const auto kind = number == SAMPLEFORMAT_IEEEFP ? NumberType::floating
                    : number == SAMPLEFORMAT_INT  ? NumberType::signed_integer
                                                  : NumberType::unsigned_integer;
  const bool is_packed = kind == NumberType::unsigned_integer && bits >= 1 && bits < 16;
  const bool is_plain =
      std::has_single_bit(bits) && bits >= (kind == NumberType::floating ? 32 : 8) && bits <= 64;
  if ((!is_packed && !is_plain) || number > SAMPLEFORMAT_VOID)
    fail(fmt::format("its samples of {} bits cannot be read. Save the labels as whole numbers of "
                     "8, 16 or 32 bits.",
                     bits));
  if (const int scheme = field<std::uint16_t>(TIFFTAG_COMPRESSION);
      scheme == COMPRESSION_JPEG || scheme == COMPRESSION_OJPEG ||
      (samples > 1 && field<std::uint16_t>(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR))
    fail("JPEG compression or its colours have blurred its labels. Save it in grey: uncompressed, "
         "or with LZW or ZIP.");

  const auto length = [&](std::uint32_t tag) -> std::size_t { return field<std::uint32_t>(tag); };
  const bool is_interleaved = field<std::uint16_t>(TIFFTAG_PLANARCONFIG) != PLANARCONFIG_SEPARATE;
  Format format{
      .size = {length(TIFFTAG_IMAGEWIDTH), length(TIFFTAG_IMAGELENGTH), length(TIFFTAG_IMAGEDEPTH)},
      .is_tiled = TIFFIsTiled(tiff_.get()) != 0,
      .type = {kind, (bits + 7) / 8, std::endian::native == std::endian::big},
      .bits = bits,
      .step = is_interleaved ? samples : 1,
      .skip = is_interleaved ? sample : 0,
      .layer = is_interleaved ? 0 : sample};
  format.block = {format.size[0], std::min(format.size[1], length(TIFFTAG_ROWSPERSTRIP)), 1};
  if (format.is_tiled)
    format.block = {length(TIFFTAG_TILEWIDTH), length(TIFFTAG_TILELENGTH),
                    length(TIFFTAG_TILEDEPTH)};
  require(sample < samples && format.size[2] > 0 && std::ranges::min(format.block) > 0);
  return format;
}

/// The memory is left untouched, so that only what the file really holds takes any.
TiffFile::Bytes TiffFile::read_block(const Format &format,
                                     const std::array<std::size_t, 3> &corner) {
  const auto [x, y, z] = corner;
  const std::size_t rows = (std::min(format.block[2], format.size[2] - z) - 1) * format.block[1] +
                           std::min(format.block[1], format.size[1] - y);
  const auto wanted = static_cast<tmsize_t>(rows * format.row_bytes());
  require_memory(static_cast<double>(wanted), "One strip of this image", {name_});
  Bytes block = std::make_unique_for_overwrite<char[]>(wanted);
  TIFF *const tiff = tiff_.get();
  if (format.block[2] > 1) { // TIFFReadEncodedTile() would stop after the tile's first slice.
    const std::uint32_t tile = TIFFComputeTile(tiff, x, y, z, format.layer);
    require(double(TIFFGetStrileByteCount(tiff, tile)) <= bytes_);
    std::string raw(TIFFGetStrileByteCount(tiff, tile), '\0');
    require(TIFFReadRawTile(tiff, tile, raw.data(), std::ssize(raw)) == std::ssize(raw) &&
            TIFFReadFromUserBuffer(tiff, tile, raw.data(), std::ssize(raw), block.get(), wanted) ==
                1);
    return block;
  }
  require(wanted == (format.is_tiled
                         ? TIFFReadEncodedTile(tiff, TIFFComputeTile(tiff, x, y, z, format.layer),
                                               block.get(), wanted)
                         : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, y, format.layer),
                                                block.get(), wanted)));
  return block;
}

/// For planes that libtiff does not see, since they merely follow the page's first.
TiffFile::Bytes TiffFile::read_plane(const Format &format, std::size_t plane) const {
  TIFF *const tiff = tiff_.get();
  const std::size_t bytes = format.size[1] * format.row_bytes();
  const std::uint64_t first = TIFFGetStrileOffset(tiff, 0);
  bool is_one_run = !format.is_tiled && format.step == pages_[page_].samples &&
                    field<std::uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_NONE;
  const std::size_t strip_rows = field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP);
  for (std::uint32_t strip = 1; is_one_run && strip < TIFFNumberOfStrips(tiff); ++strip)
    is_one_run =
        TIFFGetStrileOffset(tiff, strip) == first + strip * strip_rows * format.row_bytes();
  if (!is_one_run)
    fail("its slices have no pages of their own, and do not simply follow the first. Save it "
         "with a page for each slice, or as NRRD.");
  if (double(first) + (double(plane) + 1) * double(bytes) > bytes_)
    fail("its header claims more slices than the file holds. It is cut short: copy it again.");
  Bytes data = std::make_unique_for_overwrite<char[]>(bytes);
  std::ifstream in(name_, std::ios::binary);
  require(in.seekg(std::streamoff(first + plane * bytes)).read(data.get(), bytes).good());
  return data;
}

void TiffFile::append_page(std::size_t page, std::size_t sample, LabelImage &image) {
  turn_to(page < pages_.size() ? page : 0);
  Format format = page_format(sample);
  const auto [width, height, depth] = format.size;
  const std::size_t slices = image.voxels.empty() ? 0 : image.size[2];
  if (slices > 0 && (width != image.size[0] || height != image.size[1]))
    fail(fmt::format("slice {} has {} x {} pixels, and the first {} x {}. Give all one size.",
                     slices + 1, width, height, image.size[0], image.size[1]));
  // None of TIFF's lossless schemes packs more than about 33,000 bytes into one.
  const bool is_compressed = field<std::uint16_t>(TIFFTAG_COMPRESSION) != COMPRESSION_NONE;
  const double most_bytes = (is_compressed ? 4e4 : 1) * bytes_;
  const double pixel_bytes = double(format.bits * format.step) / 8;
  image.set_size({1.0 * width, 1.0 * height, 1.0 * slices + depth},
                 pixel_bytes * depth / (1.0 * slices + depth), most_bytes);
  require(pixel_bytes * format.block[0] * format.block[1] * format.block[2] <= most_bytes);

  const bool is_unlisted = page >= pages_.size() || (depth > 1 && !format.is_tiled);
  if (is_unlisted) {
    format.block = {width, height, 1};
    format.type.is_big_endian = TIFFIsBigEndian(tiff_.get()) != 0;
  }
  const auto [block_width, block_height, block_depth] = format.block;
  for (std::size_t front = 0; front < depth; front += block_depth) {
    const std::size_t across = (width + block_width - 1) / block_width;
    std::vector<Bytes> blocks;
    for (std::size_t top = 0; top < height; top += block_height)
      for (std::size_t left = 0; left < width; left += block_width)
        blocks.push_back(is_unlisted ? read_plane(format, (page - page_) * depth + front)
                                     : read_block(format, {left, top, front}));
    for (std::size_t z = 0; z < std::min(block_depth, depth - front); ++z)
      for (std::size_t y = 0; y < height; ++y)
        for (std::size_t b = 0; b < across; ++b)
          format.append_row(&blocks[y / block_height * across + b]
                                   [(z * block_height + y % block_height) * format.row_bytes()],
                            std::min(block_width, width - b * block_width), image);
  }
}

} // namespace emi::builders
