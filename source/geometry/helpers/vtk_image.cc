#include "vtk_jobs.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <vtkCellData.h>
#include <vtkDataArray.h>
#include <vtkImageData.h>
#include <vtkInformation.h>
#include <vtkNew.h>
#include <vtkPointData.h>
#include <vtkStreamingDemandDrivenPipeline.h>
#include <vtkStringOutputWindow.h>
#include <vtkXMLImageDataReader.h>

#include <algorithm>

namespace emi::helpers {
namespace {

using builders::LabelImage;

/// The voxels along each axis of an extent: its cells, or its points.
Point voxels_in(const int *extent, bool are_points) {
  Point voxels{};
  for (int a = 0; a < 3; ++a)
    voxels[a] = std::max(1.0, 1.0 * extent[2 * a + 1] - extent[2 * a] + (are_points ? 1 : 0));
  return voxels;
}

/// The array, and whether its values are at points.
std::pair<vtkDataArray *, bool> choose_array(vtkImageData &data, const std::string &name,
                                             const LabelImage &image) {
  std::vector<std::pair<vtkDataArray *, bool>> matches;
  std::vector<std::string> names;
  for (const bool at_points : {false, true}) {
    vtkFieldData &arrays =
        *data.GetAttributesAsFieldData(at_points ? vtkDataObject::POINT : vtkDataObject::CELL);
    for (int a = 0; a < arrays.GetNumberOfArrays(); ++a)
      if (vtkDataArray *array = arrays.GetArray(a); array && array->GetNumberOfComponents() == 1) {
        names.emplace_back(array->GetName() ? array->GetName() : "unnamed");
        if (name.empty() || name == names.back())
          matches.emplace_back(array, at_points);
      }
  }
  if (names.empty())
    image.fail("it has no array of one component. Save the labels as cell or point data.");
  if (matches.empty() || (name.empty() && matches.size() > 1))
    image.fail(fmt::format("{}Set Label array to one of its arrays: {}.",
                           name.empty() ? "" : "it has no array " + in_quotes(name) + ". ",
                           join(names)));
  return matches[0];
}

} // namespace

LabelImage load_vti(const std::string &file, const std::string &array_name, double most_voxels) {
  LabelImage image;
  image.file = file;
  vtkNew<vtkStringOutputWindow> window;
  vtkOutputWindow::SetInstance(window);
  vtkNew<vtkXMLImageDataReader> reader;
  reader->SetFileName(image.file.c_str());
  reader->UpdateInformation();
  require_no_complaint(window->GetOutput());
  int extent[6] = {};
  reader->GetOutputInformation(0)->Get(vtkStreamingDemandDrivenPipeline::WHOLE_EXTENT(), extent);
  image.set_size(voxels_in(extent, false), 1, most_voxels);
  reader->Update();
  require_no_complaint(window->GetOutput());

  vtkImageData &data = *reader->GetOutput();
  const auto [array, at_points] = choose_array(data, array_name, image);
  image.set_size(voxels_in(extent, at_points), 1, most_voxels);
  for (vtkIdType v = 0; v < array->GetNumberOfTuples() && image.missing() > 0; ++v)
    image.append(array->GetComponent(v, 0));
  image.require_full();
  data.GetSpacing(image.spacing.emplace().data());
  return image;
}

} // namespace emi::helpers
