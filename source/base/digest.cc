#include <emi/base/digest.h>

#include <fmt/format.h>
#include <nettle/sha2.h>

#include <link.h>

#include <cstring>
#include <fstream>
#include <random>
#include <span>

namespace emi {

namespace {

/// A program or library as the loader has mapped it.
struct LoadedObject {
  std::uintptr_t address = 0; ///< Of something in it.
  std::string file;
  std::string_view build_id; ///< The linker's hash of it, if it has one.
};

std::string_view build_id_among(std::string_view notes, std::size_t alignment) {
  const auto padded = [&](std::size_t size) {
    return (size + alignment - 1) / alignment * alignment;
  };
  for (ElfW(Nhdr) note; notes.size() >= sizeof note;) {
    std::memcpy(&note, notes.data(), sizeof note);
    const std::size_t start = padded(sizeof note + note.n_namesz);
    if (start + note.n_descsz > notes.size())
      break;
    if (note.n_type == NT_GNU_BUILD_ID && notes.substr(sizeof note).starts_with("GNU"))
      return notes.substr(start, note.n_descsz);
    notes.remove_prefix(std::min(notes.size(), start + padded(note.n_descsz)));
  }
  return {};
}

int fill_if_it_holds_address(dl_phdr_info *candidate, std::size_t, void *data) {
  LoadedObject &object = *static_cast<LoadedObject *>(data);
  const std::span segments(candidate->dlpi_phdr, candidate->dlpi_phnum);
  bool holds = false;
  for (const ElfW(Phdr) & segment : segments)
    holds |= segment.p_type == PT_LOAD &&
             object.address - (candidate->dlpi_addr + segment.p_vaddr) < segment.p_memsz;
  if (!holds)
    return 0;
  object.file = *candidate->dlpi_name != '\0' ? candidate->dlpi_name : "/proc/self/exe";
  for (const ElfW(Phdr) & segment : segments)
    if (segment.p_type == PT_NOTE && object.build_id.empty())
      object.build_id = build_id_among(
          {reinterpret_cast<const char *>(candidate->dlpi_addr + segment.p_vaddr), segment.p_memsz},
          segment.p_align == 8 ? 8 : 4);
  return 1;
}

} // namespace

Digest::Digest() {
  static_assert(sizeof(sha256_ctx) <= sizeof state_ && alignof(sha256_ctx) <= alignof(Digest));
  sha256_init(reinterpret_cast<sha256_ctx *>(state_.data()));
}

void Digest::append(const void *bytes, std::size_t size) {
  if (size > 0)
    sha256_update(reinterpret_cast<sha256_ctx *>(state_.data()), size,
                  static_cast<const std::uint8_t *>(bytes));
}

Digest &Digest::add(std::string_view bytes) {
  const std::uint64_t size = bytes.size();
  append(&size, sizeof size);
  append(bytes.data(), bytes.size());
  return *this;
}

bool Digest::add_file(const std::filesystem::path &file) {
  if (std::error_code error; !std::filesystem::is_regular_file(file, error))
    return false;
  std::ifstream stream(file, std::ios::binary);
  Digest whole;
  for (std::string block(1 << 16, '\0'); stream;) {
    stream.read(block.data(), std::ssize(block));
    whole.append(block.data(), stream.gcount());
  }
  add(whole.hex());
  return stream.eof();
}

Digest &Digest::add_code(const void *address) {
  LoadedObject object{reinterpret_cast<std::uintptr_t>(address)};
  dl_iterate_phdr(fill_if_it_holds_address, &object);
  if (!object.build_id.empty())
    return add(object.build_id);
  // Code that cannot be identified equals no other.
  if (std::random_device random; !add_file(object.file))
    add_all(std::array{random(), random(), random(), random()});
  return *this;
}

std::string Digest::hex() const {
  Digest finished = *this;
  std::array<std::uint8_t, SHA256_DIGEST_SIZE> bytes{};
  sha256_digest(reinterpret_cast<sha256_ctx *>(finished.state_.data()), bytes.size(), bytes.data());
  return fmt::format("{:02x}", fmt::join(bytes, ""));
}

} // namespace emi
