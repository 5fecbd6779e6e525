#include "formats/formats.h"
#include "mesh/elements.h"
#include "vtk_jobs.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <vtkCellData.h>
#include <vtkCellType.h>
#include <vtkDataArray.h>
#include <vtkDataSet.h>
#include <vtkDataSetReader.h>
#include <vtkIdList.h>
#include <vtkNew.h>
#include <vtkObjectFactory.h>
#include <vtkPointData.h>
#include <vtkStringOutputWindow.h>
#include <vtkXMLPUnstructuredGridReader.h>
#include <vtkXMLUnstructuredGridReader.h>

#include <algorithm>
#include <sstream>

namespace emi::helpers {

namespace {

/// Refuses counts that VTK would allocate for, and that the file cannot hold.
void check_counts(const std::filesystem::path &file, const std::string &bytes, bool is_legacy) {
  const bool is_packed = bytes.substr(0, 1000).find("compressor=") != std::string::npos;
  const double most = double(bytes.size()) * (is_packed ? 1000 : 1);
  using Header = std::pair<std::string_view, std::string_view>;
  const auto headers =
      is_legacy
          ? std::vector<Header>{{"\nPOINTS ", "points"}, {"\nCELLS ", "cells"}}
          : std::vector<Header>{{"NumberOfPoints=\"", "points"}, {"NumberOfCells=\"", "cells"}};
  for (const auto &[header, things] : headers)
    for (auto at = bytes.find(header); at != std::string::npos; at = bytes.find(header, at + 1)) {
      char *end = nullptr;
      const double count = std::strtod(bytes.c_str() + at + header.size(), &end);
      const double claim = is_legacy ? std::max(count, std::strtod(end, nullptr)) : count;
      if (claim > most)
        throw InputError({file.string(), line_at(bytes, at + 1)}, overclaim(claim, things));
    }
  if (!is_legacy && bytes.rfind("</VTKFile>") == std::string::npos)
    throw InputError({file.string()}, "There is no </VTKFile>: the file is truncated, or not in "
                                      "VTK's XML format. Copy or export it again.");
}

/// A legacy file with the older names of the types that meshio writes and VTK 9.1 does not know, or
/// nothing if it has none of those.
std::string with_older_type_names(std::string bytes) {
  constexpr std::pair<std::string_view, std::string_view> names[] = {
      {" vtktypeint8", " char"},   {" vtktypeuint8", " unsigned_char"},
      {" vtktypeint16", " short"}, {" vtktypeuint16", " unsigned_short"},
      {" vtktypeint32", " int"},   {" vtktypeuint32", " unsigned_int"}};
  bool has_changed = false;
  for (const auto &[name, older] : names)
    for (auto at = bytes.find(name); at != std::string::npos; at = bytes.find(name, at)) {
      bytes.replace(at, name.size(), older);
      has_changed = true;
    }
  return has_changed ? std::move(bytes) : std::string();
}

struct CellKind {
  Shape shape;
  std::size_t nodes; ///< 0 for any number.
};

std::optional<CellKind> kind_of(int type, std::size_t nodes) {
  static const std::map<int, CellKind> kinds{
      {VTK_VERTEX, {Shape::point, 1}},
      {VTK_POLY_VERTEX, {Shape::point, 0}},
      {VTK_LINE, {Shape::line, 2}},
      {VTK_POLY_LINE, {Shape::line, 0}},
      {VTK_TRIANGLE, {Shape::triangle, 3}},
      {VTK_PIXEL, {Shape::quadrilateral, 4}},
      {VTK_QUAD, {Shape::quadrilateral, 4}},
      {VTK_TETRA, {Shape::tetrahedron, 4}},
      {VTK_VOXEL, {Shape::hexahedron, 8}},
      {VTK_HEXAHEDRON, {Shape::hexahedron, 8}},
      {VTK_WEDGE, {Shape::prism, 6}},
      {VTK_PYRAMID, {Shape::pyramid, 5}},
      {VTK_QUADRATIC_EDGE, {Shape::line, 3}},
      {VTK_QUADRATIC_TRIANGLE, {Shape::triangle, 6}},
      {VTK_BIQUADRATIC_TRIANGLE, {Shape::triangle, 7}},
      {VTK_QUADRATIC_QUAD, {Shape::quadrilateral, 8}},
      {VTK_BIQUADRATIC_QUAD, {Shape::quadrilateral, 9}},
      {VTK_QUADRATIC_TETRA, {Shape::tetrahedron, 10}},
      {VTK_QUADRATIC_HEXAHEDRON, {Shape::hexahedron, 20}},
      {VTK_BIQUADRATIC_QUADRATIC_HEXAHEDRON, {Shape::hexahedron, 24}},
      {VTK_TRIQUADRATIC_HEXAHEDRON, {Shape::hexahedron, 27}},
      {VTK_QUADRATIC_WEDGE, {Shape::prism, 15}},
      {VTK_BIQUADRATIC_QUADRATIC_WEDGE, {Shape::prism, 18}},
      {VTK_QUADRATIC_PYRAMID, {Shape::pyramid, 13}},
      {VTK_LAGRANGE_CURVE, {Shape::line, 0}},
      {VTK_LAGRANGE_TRIANGLE, {Shape::triangle, 0}},
      {VTK_LAGRANGE_QUADRILATERAL, {Shape::quadrilateral, 0}},
      {VTK_LAGRANGE_TETRAHEDRON, {Shape::tetrahedron, 0}},
      {VTK_LAGRANGE_HEXAHEDRON, {Shape::hexahedron, 0}},
      {VTK_LAGRANGE_WEDGE, {Shape::prism, 0}}};
  if (type == VTK_POLYGON)
    type = nodes == 3 ? VTK_TRIANGLE : VTK_QUAD;
  const auto found = kinds.find(type);
  if (found == kinds.end())
    return std::nullopt;
  const CellKind &kind = found->second;
  const bool fits = kind.nodes > 0 ? nodes == kind.nodes : nodes >= facts(kind.shape).corners;
  return fits ? std::optional(kind) : std::nullopt;
}

ElementList read_cells(vtkDataSet &data, const Place &place) {
  ElementList list;
  vtkNew<vtkIdList> ids;
  std::vector<Index> nodes;
  const vtkIdType node_count = data.GetNumberOfPoints();
  for (vtkIdType c = 0; c < data.GetNumberOfCells(); ++c) {
    data.GetCellPoints(c, ids);
    nodes.clear();
    for (const vtkIdType id : *ids) {
      if (id < 0 || id >= node_count)
        throw InputError(
            place, fmt::format("Cell {}: {}", c, index_out_of_range(double(id), node_count, 0)));
      nodes.push_back(static_cast<Index>(id));
    }
    const int type = data.GetCellType(c);
    const auto kind = kind_of(type, nodes.size());
    if (!kind)
      throw InputError(place, fmt::format("Cell {} has VTK's type {} and {} points, and cannot be "
                                          "read. Split the cells with ParaView's Tetrahedralize.",
                                          c, type, nodes.size()));
    if (type == VTK_PIXEL || type == VTK_VOXEL)
      for (std::size_t k = 2; k < nodes.size(); k += 4)
        std::swap(nodes[k], nodes[k + 1]);
    list.add(kind->shape, nodes);
  }
  return list;
}

/// The arrays of one component.
std::vector<NamedField> read_arrays(vtkFieldData &data, vtkIdType count, RawMesh &raw) {
  std::vector<NamedField> fields;
  for (int a = 0; a < data.GetNumberOfArrays(); ++a) {
    vtkDataArray *array = data.GetArray(a);
    if (!array || array->GetNumberOfComponents() != 1)
      continue;
    NamedField &field =
        fields.emplace_back(NamedField{array->GetName() ? array->GetName() : "unnamed"});
    if (array->GetNumberOfTuples() != count)
      throw std::runtime_error(fmt::format("the array '{}' has {} values where {} belong",
                                           field.name, array->GetNumberOfTuples(), count));
    field.values.reserve(count);
    for (vtkIdType i = 0; i < count; ++i)
      field.values.push_back(array->GetComponent(i, 0));
    if (array->GetDataType() == VTK_FLOAT || array->GetDataType() == VTK_DOUBLE)
      raw.float_arrays.push_back(field.name);
  }
  return fields;
}

/// VTK's own way to read a string copies it twice.
class StringReader final : public vtkXMLUnstructuredGridReader {
public:
  static StringReader *New() { VTK_STANDARD_NEW_BODY(StringReader); }

  std::istringstream contents;

private:
  int OpenStream() override {
    contents.clear();
    contents.seekg(0);
    Stream = &contents;
    return 1;
  }
  void CloseStream() override { Stream = nullptr; }
};

/// A StringReader takes `contents` for the file's.
template <typename Reader>
RawMesh load(const std::filesystem::path &file, [[maybe_unused]] std::string contents = {}) {
  vtkNew<vtkStringOutputWindow> window;
  vtkOutputWindow::SetInstance(window);
  vtkNew<Reader> reader;
  reader->SetFileName(file.c_str());
  if constexpr (std::is_same_v<Reader, vtkDataSetReader>) {
    reader->ReadAllScalarsOn();
    reader->ReadAllFieldsOn();
    if (const std::string bytes = with_older_type_names(read_bytes(file));
        !bytes.empty() && bytes.size() <= std::numeric_limits<int>::max()) {
      reader->ReadFromInputStringOn();
      reader->SetBinaryInputString(bytes.data(), static_cast<int>(bytes.size()));
    }
  } else if constexpr (std::is_same_v<Reader, StringReader>) {
    reader->contents.str(std::move(contents));
  }
  reader->Update();
  require_no_complaint(window->GetOutput());
  vtkDataSet *data = vtkDataSet::SafeDownCast(reader->GetOutputDataObject(0));
  if (!data)
    throw std::runtime_error("it holds no data set");

  RawMesh raw;
  raw.nodes.resize(data->GetNumberOfPoints());
  for (std::size_t i = 0; i < raw.nodes.size(); ++i)
    data->GetPoint(static_cast<vtkIdType>(i), raw.nodes[i].data());
  ElementList list = read_cells(*data, {file.string()});
  for (const NamedField &array : read_arrays(*data->GetCellData(), data->GetNumberOfCells(), raw))
    list.add_array(array.name, array.values);
  raw.blocks = list.take();
  for (NamedField &field : read_arrays(*data->GetPointData(), data->GetNumberOfPoints(), raw))
    add_node_field(raw, std::move(field));
  return raw;
}

} // namespace

void require_no_complaint(const std::string &output) {
  for (std::string line : split(output, '\n')) {
    if (line.empty() || line.find(": In ") != std::string::npos ||
        line.find("Reading file version") != std::string::npos)
      continue;
    if (const std::size_t end = line.find("): "); line.starts_with("vtk") && end != line.npos)
      line.erase(0, end + 3);
    throw std::runtime_error(line.substr(0, 200));
  }
}

RawMesh load_vtk(const std::filesystem::path &file) {
  const std::string extension = folded(file.extension().string());
  if (extension == ".pvtu")
    return load<vtkXMLPUnstructuredGridReader>(file);
  std::string bytes = read_bytes(file);
  check_counts(file, bytes, extension == ".vtk");
  std::string binary = extension == ".vtk" ? "" : with_binary_arrays(bytes);
  std::string().swap(bytes);
  if (extension == ".vtk")
    return load<vtkDataSetReader>(file);
  try {
    if (!binary.empty())
      return load<StringReader>(file, std::move(binary));
  } catch (const std::runtime_error &) { // NOLINT(bugprone-empty-catch): the file's own is clearer.
  }
  return load<vtkXMLUnstructuredGridReader>(file);
}

} // namespace emi::helpers
