#pragma once

#include <string>
#include <vector>

namespace emi {

/// Gmsh's tetrahedra depend a little on the length of its program's path. It is told of one fixed
/// path, but release 0.1.0 told it the true one, and so its checkpoints may be of another variant
/// of the mesh. While this object lives, Gmsh is told of `path` for the calling thread's meshes.
class MeshVariant {
public:
  /// An empty path stands for the fixed one.
  explicit MeshVariant(std::string path);
  ~MeshVariant();
  MeshVariant(const MeshVariant &) = delete;
  MeshVariant &operator=(const MeshVariant &) = delete;

  /// Whether Gmsh has been started under it.
  bool is_used() const { return is_used_; }

  /// A path for each variant that the release can have made, the likeliest first.
  static std::vector<std::string> of_first_release();
  /// The path that holds now, or empty.
  static std::string current();
  /// For whoever starts Gmsh: the same, and the variant then counts as used.
  static std::string use();

private:
  std::string path_;
  MeshVariant *outer_;
  bool is_used_ = false;
};

} // namespace emi
