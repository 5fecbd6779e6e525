#include "checkpoint_file.h"

#include <emi/base/error.h>

#include <fmt/core.h>
#include <libdeflate.h>

#include <bit>
#include <vector>

namespace emi {
namespace fs = std::filesystem;

namespace {

static_assert(std::endian::native == std::endian::little, "checkpoints are little-endian");

constexpr std::string_view magic = "EMICKPT\n";
constexpr std::uint32_t format_version = 1;
constexpr std::uint64_t header_size = magic.size() + sizeof format_version;

} // namespace

CheckpointWriter::CheckpointWriter(const fs::path &path, const Communicator &ranks)
    : path_(path), ranks_(ranks) {
  if (ranks.is_first())
    file_.emplace(path);
  append(magic.data(), magic.size());
  append(&format_version, sizeof format_version);
}

void CheckpointWriter::append(const void *data, std::size_t size) {
  if (!file_ || size == 0)
    return; // A null pointer would restart the checksum.
  checksum_ = libdeflate_crc32(checksum_, data, size);
  file_->append(std::string_view(static_cast<const char *>(data), size));
}

void CheckpointWriter::start_record(const std::string &name, std::uint64_t size) {
  const std::uint64_t sizes[] = {name.size(), size};
  append(sizes, sizeof sizes);
  append(name.data(), name.size());
}

void CheckpointWriter::bytes(const std::string &name, std::span<std::byte> data) {
  start_record(name, data.size());
  append(data.data(), data.size());
}

void CheckpointWriter::shared_bytes(const std::string &name, std::span<std::byte> data,
                                    std::size_t entry_bytes, const Numbering &order) {
  start_record(name, order.total * entry_bytes);
  gather_in_order(ranks_, order, data, entry_bytes,
                  [&](std::string_view block) { append(block.data(), block.size()); });
}

void CheckpointWriter::commit(const fs::path &previous) {
  if (!file_)
    return;
  const std::uint32_t checksum = checksum_;
  append(&checksum, sizeof checksum);
  file_->sync();
  if (fs::exists(path_))
    fs::rename(path_, previous);
  file_->commit();
}

void CheckpointWriter::refuse(const std::string &cause) const {
  throw std::logic_error(cause);
}

CheckpointReader::CheckpointReader(const fs::path &path, bool is_verified)
    : path_(path), file_(path, std::ios::binary) {
  std::error_code error;
  const std::uint64_t size = fs::file_size(path, error);
  if (error || !file_)
    refuse("It cannot be read" + (error ? ": " + error.message() : "") + ".");
  std::string start(magic.size(), '\0');
  read(0, start.data(), start.size());
  if (start != magic)
    refuse("It is damaged, or is no checkpoint of emi.");
  std::uint32_t version = 0;
  read(magic.size(), &version, sizeof version);
  if (version > format_version)
    refuse(fmt::format("It has format {}, and this emi reads up to format {}. Use a later emi.",
                       version, format_version));

  const std::uint64_t end = size - sizeof(std::uint32_t);
  if (!is_verified)
    verify(end);
  for (std::uint64_t at = header_size; at < end;) {
    std::uint64_t sizes[2];
    read(at, sizes, sizeof sizes);
    at += sizeof sizes;
    if (at > end || sizes[0] > end - at || sizes[1] > end - at - sizes[0])
      refuse("It is damaged: a record runs past its end.");
    std::string name(sizes[0], '\0');
    read(at, name.data(), name.size());
    records_[name] = {at + sizes[0], sizes[1]};
    at += sizes[0] + sizes[1];
  }
}

void CheckpointReader::read(std::uint64_t offset, void *data, std::uint64_t size) {
  file_.seekg(static_cast<std::streamoff>(offset));
  if (!file_.read(static_cast<char *>(data), static_cast<std::streamsize>(size)))
    refuse("It is damaged: it ends too soon.");
}

void CheckpointReader::verify(std::uint64_t end) {
  std::vector<char> block(1 << 20);
  std::uint32_t checksum = 0, stored = 0;
  for (std::uint64_t at = 0; at < end; at += block.size()) {
    const std::uint64_t size = std::min<std::uint64_t>(block.size(), end - at);
    read(at, block.data(), size);
    checksum = libdeflate_crc32(checksum, block.data(), size);
  }
  read(end, &stored, sizeof stored);
  if (checksum != stored)
    refuse("It is damaged: its checksum is wrong.");
}

std::size_t CheckpointReader::stored_size(const std::string &name) const {
  const auto found = records_.find(name);
  if (found == records_.end())
    refuse("It has no record '" + name + "'.");
  return found->second.size;
}

std::uint64_t CheckpointReader::offset_of(const std::string &name, std::uint64_t size) const {
  if (stored_size(name) != size)
    refuse(fmt::format("Its record '{}' has {} bytes, where this run needs {}.", name,
                       stored_size(name), size));
  return records_.at(name).offset;
}

void CheckpointReader::bytes(const std::string &name, std::span<std::byte> data) {
  read(offset_of(name, data.size()), data.data(), data.size());
}

void CheckpointReader::shared_bytes(const std::string &name, std::span<std::byte> data,
                                    std::size_t entry_bytes, const Numbering &order) {
  const std::uint64_t offset = offset_of(name, order.total * entry_bytes);
  for (const Numbering::Run &run : order.runs)
    read(offset + run.whole * entry_bytes, &data[run.local * entry_bytes], run.count * entry_bytes);
}

void CheckpointReader::refuse(const std::string &cause) const {
  throw InputError({path_.string()}, "This checkpoint cannot be used. " + cause);
}

} // namespace emi
