#include <emi/geometry/mesh_variant.h>

#include <filesystem>
#include <utility>

namespace emi {
namespace {

thread_local MeshVariant *present = nullptr;

} // namespace

MeshVariant::MeshVariant(std::string path)
    : path_(std::move(path)), outer_(std::exchange(present, this)) {}

MeshVariant::~MeshVariant() {
  present = outer_;
}

std::vector<std::string> MeshVariant::of_first_release() {
  std::error_code unknown;
  // The fixed path is one too, for the kinds of geometry that have another mesher by now.
  std::vector<std::string> paths{"/usr/local/bin/emi",
                                 std::filesystem::read_symlink("/proc/self/exe", unknown),
                                 "/usr/libexec/emi/emi-x86-64-v3", "/usr/libexec/emi/emi-x86-64"};
  // The mesh changes only where a copy of the path needs a larger block of the heap.
  for (const std::size_t length : {28, 42, 56, 14, 70, 82, 90, 98, 106, 114, 122, 130})
    paths.push_back("/" + std::string(length - 5, 'a') + "/emi");
  return paths;
}

std::string MeshVariant::current() {
  return present != nullptr ? present->path_ : "";
}

std::string MeshVariant::use() {
  if (present != nullptr)
    present->is_used_ = true;
  return current();
}

} // namespace emi
