#include <emi/base/input_files.h>
#include <emi/base/machine.h>
#include <emi/base/text.h>

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

namespace emi {
namespace {
using namespace std::string_view_literals;

constexpr std::size_t max_text_bytes = 256'000'000;

std::string read_bytes(const std::filesystem::path &file, const Place &named_at,
                       std::size_t max_bytes) {
  const auto refuse = [&](const std::string &cause) {
    return InputError(named_at, "cannot read '" + file.string() + "': " + cause + ".");
  };
  const auto too_large = [&] {
    return refuse("it is over the limit of " + format_bytes(static_cast<double>(max_bytes)) +
                  " for such a file");
  };
  std::error_code has_no_size;
  if (std::filesystem::file_size(file, has_no_size) > max_bytes && !has_no_size)
    throw too_large();
  const std::unique_ptr<std::FILE, int (*)(std::FILE *)> stream(std::fopen(file.c_str(), "rb"),
                                                                std::fclose);
  if (!stream)
    throw refuse(std::strerror(errno));
  std::string bytes;
  std::array<char, 1 << 16> block;
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), stream.get())) {
    if (bytes.size() + count > max_bytes)
      throw too_large();
    bytes.append(block.data(), count);
  }
  if (std::ferror(stream.get()) != 0)
    throw refuse(std::strerror(errno));
  return bytes;
}

class Decoder {
public:
  explicit Decoder(const char *encoding) : converter_(iconv_open("UTF-8", encoding)) {}
  ~Decoder() {
    if (is_open())
      iconv_close(converter_);
  }
  Decoder(const Decoder &) = delete;
  Decoder &operator=(const Decoder &) = delete;

  /// Appends the UTF-8 of as much as is valid, and says whether all of it was.
  bool append(std::string_view bytes, std::string &text) {
    char *in = const_cast<char *>(bytes.data());
    std::array<char, 1 << 16> block;
    for (std::size_t left = bytes.size(); left > 0;) {
      char *out = block.data();
      std::size_t room = block.size();
      const bool stuck =
          !is_open() ||
          (iconv(converter_, &in, &left, &out, &room) == std::size_t(-1) && errno != E2BIG);
      text.append(block.data(), out);
      if (stuck)
        return false;
    }
    return true;
  }

private:
  bool is_open() const { return reinterpret_cast<std::intptr_t>(converter_) != -1; }

  iconv_t converter_;
};

/// A line that is not UTF-8 is Windows-1252. One such line, pasted in, must not garble the others.
bool decode_unmarked(std::string_view bytes, std::string &text) {
  Decoder unicode("UTF-8");
  if (unicode.append(bytes, text))
    return true;
  text.clear();
  for (Decoder windows("WINDOWS-1252"); !bytes.empty();) {
    const std::size_t end = std::min(bytes.find_first_of("\r\n"), bytes.size() - 1);
    const std::string_view line = bytes.substr(0, end + 1);
    bytes.remove_prefix(line.size());
    if (const std::size_t start = text.size(); !unicode.append(line, text)) {
      text.resize(start);
      if (!windows.append(line, text))
        return false;
    }
  }
  return true;
}

/// The encoding that a byte-order mark declares, or that the zeros in UTF-16's ASCII give away.
const char *evident_encoding(std::string_view bytes) {
  constexpr std::pair<std::string_view, const char *> marks[] = {{"\xef\xbb\xbf"sv, "UTF-8"},
                                                                 {"\xff\xfe\0\0"sv, "UTF-32LE"},
                                                                 {"\0\0\xfe\xff"sv, "UTF-32BE"},
                                                                 {"\xff\xfe"sv, "UTF-16LE"},
                                                                 {"\xfe\xff"sv, "UTF-16BE"}};
  for (const auto &[mark, encoding] : marks)
    if (bytes.starts_with(mark))
      return encoding;
  const std::size_t pairs = std::min<std::size_t>(bytes.size() / 2, 512);
  std::size_t little = 0, big = 0;
  for (std::size_t k = 0; k < pairs; ++k) {
    little += bytes[2 * k] != 0 && bytes[2 * k + 1] == 0;
    big += bytes[2 * k] == 0 && bytes[2 * k + 1] != 0;
  }
  return 2 * little > pairs ? "UTF-16LE" : 2 * big > pairs ? "UTF-16BE" : nullptr;
}

void unify_line_ends(std::string &text) {
  std::size_t size = 0;
  for (std::size_t k = 0; k < text.size(); ++k) {
    // A second conversion to Windows' line ends leaves \r\r\n.
    const std::string_view rest = std::string_view(text).substr(k);
    if (!rest.starts_with("\r\n") && !rest.starts_with("\r\r\n"))
      text[size++] = text[k] == '\r' ? '\n' : text[k];
  }
  text.resize(size);
}

} // namespace

std::string read_unicode(const std::filesystem::path &file, const Place &named_at,
                         std::size_t max_bytes) {
  const std::string bytes = read_bytes(file, named_at, max_bytes);
  note_input(file, bytes);
  const char *encoding = evident_encoding(bytes);
  std::string text;
  const bool valid =
      encoding != nullptr ? Decoder(encoding).append(bytes, text) : decode_unmarked(bytes, text);
  unify_line_ends(text);
  const std::size_t end = std::min(text.find('\0'), text.size());
  if (!valid || end < text.size()) {
    const std::size_t line = 1 + std::count(text.data(), text.data() + end, '\n');
    throw InputError({file.string(), line},
                     "this is not text in UTF-8, UTF-16 or Windows-1252. If it is the right file, "
                     "save it as plain text in UTF-8.");
  }
  if (text.starts_with("\ufeff"))
    text.erase(0, "\ufeff"sv.size());
  if (text.ends_with('\x1a')) // DOS's end-of-file mark.
    text.pop_back();
  return text;
}

std::string plain_characters(std::string_view text) {
  constexpr std::pair<std::string_view, std::string_view> replacements[] = {
      {"\u00a0", " "}, {"\u2002", " "}, {"\u2003", " "}, {"\u2007", " "}, {"\u2009", " "},
      {"\u200a", " "}, {"\u202f", " "}, {"\u3000", " "}, {"\u200b", ""},  {"\u200e", ""},
      {"\u200f", ""},  {"\u2060", ""},  {"\ufeff", ""},  {"\u00ad", ""},  {"\u2010", "-"},
      {"\u2011", "-"}, {"\u2012", "-"}, {"\u2013", "-"}, {"\u2212", "-"}, {"\u201c", "\""},
      {"\u201d", "\""}};
  std::string result;
  result.reserve(text.size());
  while (!text.empty()) {
    std::pair<std::string_view, std::string_view> change{text.substr(0, 1), text.substr(0, 1)};
    if (static_cast<unsigned char>(text.front()) >= 0xc2)
      for (const auto &replacement : replacements)
        if (text.starts_with(replacement.first))
          change = replacement;
    result += change.second;
    text.remove_prefix(change.first.size());
  }
  return result;
}

std::string read_text(const std::filesystem::path &file, const Place &named_at) {
  return plain_characters(read_unicode(file, named_at, max_text_bytes));
}

} // namespace emi
