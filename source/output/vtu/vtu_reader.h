#pragma once

#include <emi/geometry/mesh.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <optional>

namespace emi {

/// The geometry of a frame.
struct FrameGrid {
  ElementType type = ElementType::hexahedron;
  std::vector<std::array<float, 3>> nodes;
  std::vector<Index> corners;
  std::vector<Tag> cell;           ///< Of each node, since cells share none; 0 in the bath.
  std::vector<std::size_t> pieces; ///< Their signatures, if FrameReader made it.

  std::size_t element_count() const { return corners.size() / corner_count(type); }
  std::span<const Index> element(std::size_t e) const {
    return {corners.data() + e * corner_count(type), corner_count(type)};
  }
  bool operator==(const FrameGrid &) const = default;
};

/// Some nodes of a frame, scattered over it.
struct FrameSample {
  std::vector<std::array<float, 3>> positions;
  std::vector<Tag> cell;
  std::size_t all_nodes = 0;
  struct Piece {
    std::size_t signature;
    std::vector<std::size_t> nodes; ///< Ascending.
  };
  std::vector<Piece> pieces;
};

/// At most `most` of 0 ... count - 1, ascending: one from each of as many equal runs, at a place
/// that follows no pattern, so that a lattice shows no stripes.
std::vector<std::size_t> scatter(std::size_t count, std::size_t most);

/// Reads a file that VtuWriter wrote. Throws an InputError if it is missing or damaged.
class VtuReader {
public:
  explicit VtuReader(const std::filesystem::path &path);

  std::size_t node_count() const { return nodes_; }
  /// Tells grids apart without unpacking them: a hash of the nodes as they are stored.
  std::size_t signature();
  FrameGrid grid();
  /// A field, which must have a value at each of `nodes` nodes.
  std::vector<double> field(const std::string &name, std::size_t nodes);
  /// Adds at most `most` of its nodes as a further piece. It never holds a whole array.
  void add_sample(std::size_t most, FrameSample &sample);
  /// Of an array of `count` values, those at these ascending places.
  template <typename T>
  std::vector<T> values_at(const std::string &name, std::size_t count,
                           std::span<const std::size_t> places);
  [[noreturn]] void fail(const std::string &cause) const;

private:
  struct Array {
    std::string type;
    std::uint64_t offset = 0;
  };

  ElementType element_type();
  std::string_view bytes(std::uint64_t count);
  template <typename Visit>
  void for_blocks(const std::string &name, std::size_t count, const Visit &visit);
  template <typename Visit>
  void for_values(const std::string &name, std::size_t count, const Visit &visit);

  std::filesystem::path path_;
  std::ifstream stream_;
  std::uint64_t file_size_ = 0;
  std::size_t nodes_ = 0, elements_ = 0;
  std::map<std::string, Array> arrays_;
  std::string buffer_;
};

/// Reads a frame: one such file, or an index of pieces, which it joins.
class FrameReader {
public:
  explicit FrameReader(const std::filesystem::path &path);

  FrameGrid grid() const;
  /// A field at the nodes of `wanted`. That covers the frame's own region, but may be in other
  /// pieces, as in a run that was resumed on another number of ranks, or be another adapted mesh.
  std::vector<double> field(const std::string &name, const FrameGrid &wanted) const;

  std::size_t node_count() const;
  /// About `most` nodes, of a region that has cells.
  FrameSample sample(std::size_t most) const;
  /// A field at those nodes; nothing if this frame has another grid or other pieces.
  std::optional<std::vector<float>> field(const std::string &name, const FrameSample &sample) const;

private:
  std::vector<std::filesystem::path> pieces_;
};

struct Frame {
  double time = 0;
  std::filesystem::path file;
};

/// The frames that a .pvd file lists; none if there is no such file.
std::vector<Frame> read_series(const std::filesystem::path &path);

} // namespace emi
