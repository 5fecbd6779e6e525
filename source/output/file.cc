#include "file.h"

#include <fmt/core.h>

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

namespace emi {
namespace fs = std::filesystem;

namespace {

[[noreturn]] void fail_to_write(const fs::path &path, int error) {
  const bool full = error == ENOSPC || error == EDQUOT || error == EFBIG;
  throw std::runtime_error(fmt::format(
      "Cannot write {}: {}{}. {}", path.string(), std::generic_category().message(error),
      error == EFBIG ? " for this file system, or for 'ulimit -f'" : "",
      full ? "Free some space, choose another Output/Directory, or write fewer frames with "
             "Output/Field interval."
           : "Check that the folder exists and is writable, or choose another Output/Directory."));
}

fs::path partial_name(const fs::path &path) {
  return path.parent_path() / ("." + path.filename().string() + ".part");
}

} // namespace

File::File(fs::path path, int flags)
    : path_(std::move(path)),
      descriptor_(::open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | flags, 0666)) {
  if (descriptor_ < 0)
    fail_to_write(path_, errno);
}

File::~File() {
  if (descriptor_ >= 0)
    ::close(descriptor_);
}

void File::write_at(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = pwrite(descriptor_, bytes.data(), bytes.size(), off_t(offset));
    if (written < 0 && errno == EINTR)
      continue;
    if (written <= 0) {
      const int error = written < 0 ? errno : ENOSPC;
      [[maybe_unused]] const int cut = ftruncate(descriptor_, off_t(size_));
      fail_to_write(path_, error);
    }
    bytes.remove_prefix(written);
    offset += written;
  }
}

void File::append(std::string_view bytes) {
  write_at(size_, bytes);
  size_ += bytes.size();
}

void File::append(const File &source) {
  off64_t from = 0, to = off64_t(size_);
  const auto total = off64_t(source.size_);
  while (from < total &&
         copy_file_range(source.descriptor_, &from, descriptor_, &to, total - from, 0) > 0) {
  }
  size_ = to;

  // Some file systems cannot copy; on a full one, this reports the cause.
  std::string buffer(from < total ? 1 << 18 : 0, '\0');
  while (from < total) {
    const ssize_t count = pread(source.descriptor_, buffer.data(), buffer.size(), from);
    if (count <= 0)
      fail_to_write(path_, count < 0 ? errno : EIO);
    append(std::string_view(buffer.data(), count));
    from += count;
  }
}

void File::continue_from(std::uint64_t size) {
  if (ftruncate(descriptor_, off_t(size)) != 0)
    fail_to_write(path_, errno);
  size_ = size;
}

void File::sync() {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL)
    fail_to_write(path_, errno);
}

void File::close() {
  if (::close(std::exchange(descriptor_, -1)) != 0 && errno != EINTR)
    fail_to_write(path_, errno);
}

AtomicFile::AtomicFile(const fs::path &path) : File(partial_name(path), O_TRUNC), final_(path) {}

AtomicFile::~AtomicFile() {
  if (!final_.empty())
    unlink(partial_name(final_).c_str());
}

void AtomicFile::commit() {
  close();
  if (std::rename(partial_name(final_).c_str(), final_.c_str()) != 0)
    fail_to_write(final_, errno);
  final_.clear();
}

void write_atomically(const fs::path &path, std::string_view bytes) {
  AtomicFile file(path);
  file.append(bytes);
  file.commit();
}

std::string csv_text(const std::string &text) {
  std::string field = text.find_first_of("=+-@\t\r") == 0 ? "'" : "";
  for (const char c : text)
    field.append(c == '"' ? 2 : 1, c);
  return text.find_first_of(",;\"\t\r\n") == std::string::npos ? field : '"' + field + '"';
}

} // namespace emi
