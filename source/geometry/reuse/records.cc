#include "records.h"

#include <cstring>

namespace emi::reuse {
namespace {

/// As Archive::list(), for points too.
template <typename T>
void transfer_list(Records &records, const std::string &name, std::vector<T> &values) {
  if constexpr (std::is_arithmetic_v<T>) {
    records.list(name, values);
  } else {
    static_assert(sizeof(T) == 3 * sizeof(double));
    std::vector<double> coordinates;
    for (const Point &point : values)
      coordinates.insert(coordinates.end(), point.begin(), point.end());
    records.list(name, coordinates);
    values.resize(coordinates.size() / 3);
    for (std::size_t k = 0; k < values.size(); ++k)
      std::copy_n(&coordinates[3 * k], 3, values[k].begin());
  }
}

// The bindings name every member, so that a new one does not compile until it is transferred.

void transfer(Records &records, TaggedMesh &mesh) {
  auto &[type, nodes, corners, domain, cell_numbers, face_corners, face_tags, fields, curved] =
      mesh;
  auto type_number = static_cast<int>(type);
  records.numbers("type", type_number);
  if (type_number < 0 || type_number > static_cast<int>(ElementType::hexahedron))
    records.refuse("Its elements are of an unknown type.");
  type = static_cast<ElementType>(type_number);
  transfer_list(records, "nodes", nodes);
  transfer_list(records, "corners", corners);
  transfer_list(records, "domains", domain);
  transfer_list(records, "cell numbers", cell_numbers);
  transfer_list(records, "faces", face_corners);
  transfer_list(records, "face tags", face_tags);
  transfer_list(records, "curved nodes", curved);
  std::vector<std::string> names;
  names.reserve(fields.size());
  for (const NamedField &field : fields)
    names.push_back(field.name);
  records.texts("fields", names);
  fields.resize(names.size());
  for (std::size_t k = 0; k < names.size(); ++k) {
    auto &[name, values] = fields[k];
    name = names[k];
    records.list("fields/" + std::to_string(k), values);
  }
}

void transfer(Records &records, VoxelGrid &grid) {
  auto &[size, origin, spacing, domain, cell_numbers, corrects_area, voxels_per_sample] = grid;
  records.array("voxels", size);
  records.array("origin", origin);
  records.array("spacing", spacing);
  records.list("domains", domain);
  records.list("cell numbers", cell_numbers);
  records.numbers("sampling", corrects_area, voxels_per_sample);
}

} // namespace

Records::Records(std::string_view bytes) : is_loading_(true) {
  for (std::uint64_t sizes[2]; !bytes.empty(); bytes.remove_prefix(sizes[0] + sizes[1])) {
    if (bytes.size() < sizeof sizes)
      Records::refuse("It ends too soon.");
    std::memcpy(sizes, bytes.data(), sizeof sizes);
    bytes.remove_prefix(sizeof sizes);
    if (sizes[0] > bytes.size() || sizes[1] > bytes.size() - sizes[0])
      Records::refuse("A record runs past its end.");
    records_.emplace(bytes.substr(0, sizes[0]), bytes.substr(sizes[0], sizes[1]));
  }
}

void Records::texts(const std::string &name, std::vector<std::string> &values) {
  std::string all;
  for (const std::string &value : values)
    all += value.c_str() + std::string(1, '\0');
  list(name, all);
  values.clear();
  for (std::size_t at = 0; at < all.size(); at += values.back().size() + 1)
    values.emplace_back(&all[at]);
}

void Records::refuse(const std::string &cause) const {
  throw InputError({}, cause);
}

void Records::bytes(const std::string &name, std::span<std::byte> data) {
  char *const start = reinterpret_cast<char *>(data.data());
  if (!is_loading_) {
    const std::uint64_t sizes[] = {name.size(), data.size()};
    saved_.append(reinterpret_cast<const char *>(sizes), sizeof sizes).append(name);
    saved_.append(std::string_view(start, data.size()));
  } else if (stored_size(name) != data.size()) {
    refuse("Its record '" + name + "' has the wrong size.");
  } else {
    records_.at(name).copy(start, data.size());
  }
}

std::size_t Records::stored_size(const std::string &name) const {
  if (!contains(name))
    refuse("It has no record '" + name + "'.");
  return records_.at(name).size();
}

void transfer(Records &records, Geometry &geometry) {
  auto &[shape, lattice_cells] = geometry;
  if (records.contains("voxels"))
    shape.emplace<VoxelGrid>();
  std::visit([&](auto &held) { transfer(records, held); }, shape);
  if (records.contains("lattice"))
    lattice_cells.emplace();
  if (lattice_cells)
    records.array("lattice", *lattice_cells);
}

} // namespace emi::reuse
