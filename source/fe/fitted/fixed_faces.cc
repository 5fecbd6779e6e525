#include "fixed_faces.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace emi {
namespace {

constexpr std::array side_names{"x-", "x+", "y-", "y+", "z-", "z+"};

/// The sides of a block of reconstructed tissue stray from their planes by up to 2% of its width.
constexpr double side_roughness = 0.025;

/// One side of the bounding box.
class Side {
public:
  Side(const TaggedMesh &mesh, const BoundingBox &box, std::size_t number)
      : mesh_(mesh), axis_(number / 2), sign_(number % 2 == 0 ? -1 : 1),
        plane_(number % 2 == 0 ? box.low[axis_] : box.high[axis_]) {
    const auto extent = [&](std::size_t axis) { return box.high[axis % 3] - box.low[axis % 3]; };
    const double width = std::max(extent(axis_ + 1), extent(axis_ + 2));
    tolerance_ = side_roughness * std::min(extent(axis_), width);
    area_ = mesh.dimension() == 2 ? width : extent(axis_ + 1) * extent(axis_ + 2);
  }

  /// Whether the face lies near this side, and faces it more than any other.
  bool holds(const Face &face) const {
    if (!face.is_enclosing || std::abs(face_centre(mesh_, face)[axis_] - plane_) > tolerance_)
      return false;
    const Point normal = face_normal(mesh_, face);
    return sign_ * normal[axis_] >=
           std::max(std::abs(normal[(axis_ + 1) % 3]), std::abs(normal[(axis_ + 2) % 3]));
  }

  double area() const { return area_; }

private:
  const TaggedMesh &mesh_;
  std::size_t axis_;
  double sign_, plane_, tolerance_ = 0, area_ = 0;
};

class FaceSelection {
public:
  FaceSelection(const TaggedMesh &mesh, std::span<const Face> boundary, const Value &key)
      : mesh_(mesh), boundary_(boundary), key_(key) {}

  void add_enclosing_surface(Log &log) {
    if (add_where([](const Face &face) { return face.is_enclosing; }))
      return;
    const std::string cause = "the bath does not reach the surface that encloses the mesh";
    if (key_.is_set())
      key_.fail(cause + ". Use 'none', or a surface tag on the wall of a hole.");
    log.warn("No face is fixed: " + cause + ".");
  }

  void add_side(std::size_t number, Log &log) {
    const char *name = side_names[number];
    if (mesh_.dimension() == 2 && number >= 4)
      key_.fail(fmt::format("a 2D mesh has no side {}. Use x-, x+, y- or y+.", name));
    const Side side(mesh_, bounding_box(mesh_.nodes), number);
    if (!add_where([&](const Face &face) { return side.holds(face); }))
      key_.fail(fmt::format("no face of the bath lies on the side {} of the mesh's bounding box. "
                            "Name another side, a surface tag, 'all' or 'none'.",
                            name));
    double area = 0;
    for (const Face &face : boundary_)
      area += side.holds(face) ? face_area(mesh_, face) : 0;
    if (area < 0.5 * side.area())
      log.warn(fmt::format("The mesh covers only {:.2g}% of the side {} of its bounding box, and "
                           "only that part is fixed. For a curved surface, name a surface tag.",
                           100 * area / side.area(), name));
  }

  void add_tag(Tag tag, const FaceTags &tags) {
    if (add_where([&](const Face &face) { return std::ranges::binary_search(tags.of(face), tag); }))
      return;
    std::set<Tag> present;
    for (const Face &face : boundary_)
      if (is_bath(face))
        for (const Tag other : tags.of(face))
          present.insert(other);
    std::vector<std::string> names;
    for (const Tag other : present)
      names.push_back(std::to_string(other));
    key_.fail(fmt::format("no face on the bath's boundary has the surface tag {}. {}", tag,
                          names.empty() ? "None is tagged there: name sides such as x-, or 'all'."
                                        : "The tags there are " + join(names) + "."));
  }

  std::vector<const Face *> result() && { return std::move(faces_); }

private:
  bool is_bath(const Face &face) const { return mesh_.domain[face.element] == bath_domain; }

  /// Tells whether there was such a face of the bath.
  template <typename Predicate>
  bool add_where(const Predicate &is_fixed) {
    const std::size_t before = faces_.size();
    for (const Face &face : boundary_)
      if (is_bath(face) && is_fixed(face))
        faces_.push_back(&face);
    return faces_.size() > before;
  }

  const TaggedMesh &mesh_;
  std::span<const Face> boundary_;
  const Value &key_;
  std::vector<const Face *> faces_;
};

} // namespace

FaceTags::FaceTags(const TaggedMesh &mesh) {
  const std::size_t count = corner_count(face_type(mesh.type));
  for (std::size_t f = 0; f < mesh.face_tags.size(); ++f)
    tagged_.emplace_back(sorted({&mesh.tagged_face_corners[f * count], count}), mesh.face_tags[f]);
  std::ranges::sort(tagged_);
  tagged_.erase(std::unique(tagged_.begin(), tagged_.end()), tagged_.end());
}

std::vector<Tag> FaceTags::of(const Face &face) const {
  std::vector<Tag> tags;
  if (!tagged_.empty())
    for (const auto &entry : std::ranges::equal_range(tagged_, sorted(face.nodes()), {},
                                                      &std::pair<Corners, Tag>::first))
      tags.push_back(entry.second);
  return tags;
}

FaceTags::Corners FaceTags::sorted(std::span<const Index> corners) {
  Corners result{no_index, no_index, no_index, no_index};
  std::ranges::copy(corners, result.begin());
  std::ranges::sort(result);
  return result;
}

std::vector<const Face *> find_fixed_faces(const TaggedMesh &mesh, std::span<const Face> boundary,
                                           const FaceTags &tags, const Medium &medium, Log &log) {
  FaceSelection fixed(mesh, boundary, medium.fixed_value);
  if (medium.fixed.all)
    fixed.add_enclosing_surface(log);
  for (std::size_t side = 0; side < side_names.size(); ++side)
    if (medium.fixed.sides[side])
      fixed.add_side(side, log);
  for (const Tag tag : medium.fixed.tags)
    fixed.add_tag(tag, tags);
  return std::move(fixed).result();
}

} // namespace emi
