#pragma once

#include "file.h"

#include <emi/parallel/archive.h>
#include <emi/parallel/numbering.h>

#include <fstream>
#include <map>
#include <optional>

/// The format is stated in doc/checkpoints.md.
namespace emi {

/// Every rank makes the same calls, and the first writes the file that one process would.
class CheckpointWriter : public Archive {
public:
  CheckpointWriter(const std::filesystem::path &path, const Communicator &ranks);

  /// Brings the file to the disk and only then gives it its name. A file that had that name
  /// becomes `previous`.
  void commit(const std::filesystem::path &previous);

  bool is_loading() const override { return false; }
  [[noreturn]] void refuse(const std::string &cause) const override;

private:
  void bytes(const std::string &name, std::span<std::byte> data) override;
  void shared_bytes(const std::string &name, std::span<std::byte> data, std::size_t entry_bytes,
                    const Numbering &order) override;
  std::size_t stored_size(const std::string &) const override { return 0; }
  void start_record(const std::string &name, std::uint64_t size);
  void append(const void *data, std::size_t size);

  std::filesystem::path path_;
  const Communicator &ranks_;
  std::optional<AtomicFile> file_;
  std::uint32_t checksum_ = 0;
};

class CheckpointReader : public Archive {
public:
  /// Checks the version and, unless another rank has, the checksum; throws an InputError.
  explicit CheckpointReader(const std::filesystem::path &path, bool is_verified = false);

  const std::filesystem::path &path() const { return path_; }

  bool is_loading() const override { return true; }
  bool contains(const std::string &name) const override { return records_.contains(name); }
  [[noreturn]] void refuse(const std::string &cause) const override;

private:
  struct Record {
    std::uint64_t offset, size;
  };

  void bytes(const std::string &name, std::span<std::byte> data) override;
  void shared_bytes(const std::string &name, std::span<std::byte> data, std::size_t entry_bytes,
                    const Numbering &order) override;
  std::size_t stored_size(const std::string &name) const override;
  std::uint64_t offset_of(const std::string &name, std::uint64_t size) const;
  void read(std::uint64_t offset, void *data, std::uint64_t size);
  void verify(std::uint64_t end);

  std::filesystem::path path_;
  std::ifstream file_;
  std::map<std::string, Record> records_;
};

} // namespace emi
