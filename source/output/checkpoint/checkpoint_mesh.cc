#include <emi/output/checkpoint_mesh.h>

#include "checkpoint_file.h"
#include "checkpoints.h"
#include "result_folder.h"

#include <fmt/core.h>

#include <utility>

namespace emi {
namespace fs = std::filesystem;

namespace {

constexpr const char *record = "mesh";

KeptMesh read_mesh(const fs::path &file, Log &log) try {
  KeptMesh mesh;
  if (std::error_code unreadable; fs::exists(file, unreadable)) {
    CheckpointReader(file).list(record, mesh.bytes);
    mesh.file = file;
  }
  return mesh;
} catch (const InputError &error) {
  log.warn(fmt::format("{} The mesh is built again.", error.what()));
  return {};
}

} // namespace

CheckpointMesh::CheckpointMesh(const Section &root, const fs::path &directory, bool resumes,
                               const Communicator &ranks, Log &log) {
  if (!ranks.is_first())
    return;
  if (!directory.empty()) {
    const fs::path folder = result_directory(root, {.default_directory = directory});
    file_ = folder / checkpoint_mesh_file;
    writes_ = checkpoint_interval(root) > 0;
    is_own_ = resumes && holds_checkpoint(folder);
  }
  std::error_code absent;
  if (is_own_)
    mesh_ = read_mesh(file_, log);
  else if (const fs::path initial = initial_checkpoint(root); !initial.empty())
    mesh_ = read_mesh((fs::is_directory(initial, absent) ? initial : initial.parent_path()) /
                          checkpoint_mesh_file,
                      log);
}

void CheckpointMesh::write() {
  KeptMesh mesh = std::exchange(mesh_, {});
  if (!writes_ || mesh.bytes.empty() || (is_own_ && !mesh.file.empty()))
    return;
  CheckpointWriter writer(file_, one_process());
  writer.list(record, mesh.bytes);
  fs::remove(file_);
  writer.commit({});
}

} // namespace emi
