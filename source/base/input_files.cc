#include <emi/base/input_files.h>

#include <emi/base/error.h>
#include <emi/base/hash.h>

#include <fmt/core.h>

#include <cassert>
#include <cstring>
#include <fstream>
#include <utility>

namespace emi {
namespace fs = std::filesystem;

namespace {

/// Readers lie many calls below whoever wants the list.
thread_local InputFiles *watched = nullptr;

/// Mixes in eight bytes at a time. Each mixing is one to one, so a change within a word always
/// shows, and any other fails to by a chance of 2^-64.
class Fingerprint {
public:
  void add(std::string_view bytes) {
    assert(size_ % 8 == 0);
    size_ += bytes.size();
    for (std::uint64_t word = 0; bytes.size() >= 8; bytes.remove_prefix(8)) {
      std::memcpy(&word, bytes.data(), 8);
      hash_ = mix(hash_, word);
    }
    hash_ = mix_text(hash_, bytes);
  }

  std::string text() const { return fmt::format("{}-{:016x}", size_, hash_); }

private:
  std::uint64_t size_ = 0, hash_ = 0;
};

} // namespace

std::optional<std::string> fingerprint_of(const fs::path &file) {
  if (std::error_code error; !fs::is_regular_file(file, error))
    return {};
  std::ifstream stream(file, std::ios::binary);
  Fingerprint fingerprint;
  for (std::string block(1 << 16, '\0'); stream;) {
    stream.read(block.data(), std::ssize(block));
    fingerprint.add(std::string_view(block).substr(0, stream.gcount()));
  }
  return stream.eof() ? std::optional(fingerprint.text()) : std::nullopt;
}

InputFiles::Watch::Watch(InputFiles &files) : outer_(std::exchange(watched, &files)) {}

InputFiles::Watch::~Watch() {
  watched = outer_;
}

void note_input(const fs::path &file) {
  if (watched == nullptr)
    return;
  const fs::path path = fs::absolute(file);
  if (watched->positions_.contains(path.lexically_normal()))
    return;
  if (std::optional<std::string> fingerprint = fingerprint_of(path)) {
    watched->positions_.emplace(path.lexically_normal(), watched->files_.size());
    watched->files_.push_back({path, std::move(*fingerprint)});
  }
}

void note_input(const fs::path &file, std::string_view bytes) {
  if (watched == nullptr)
    return;
  Fingerprint fingerprint;
  fingerprint.add(bytes);
  const fs::path path = fs::absolute(file);
  const auto [entry, is_new] =
      watched->positions_.emplace(path.lexically_normal(), watched->files_.size());
  if (is_new)
    watched->files_.push_back({path, fingerprint.text()});
  else if (watched->files_[entry->second].fingerprint != fingerprint.text())
    throw InputError({file.string()},
                     "this file has changed since the run began, and the run needs "
                     "it again. Put it back as it was, and use --resume.");
}

} // namespace emi
