#include "input.h"

#include <emi/geometry/arrays.h>
#include <emi/simulator/schema.h>

namespace emi {

std::vector<std::string> as_overrides(const Simulator::Keys &keys) {
  std::vector<std::string> overrides;
  overrides.reserve(keys.size());
  for (const auto &[key, value] : keys)
    overrides.push_back(key + "=" + value);
  return overrides;
}

Parameters read_parameters(const Simulator::Input &input) {
  std::vector<std::string> overrides = as_overrides(input.keys);
  if (!input.output.empty())
    overrides.push_back("Output/Directory=" + input.output.string());
  Parameters parameters = input.file.empty()
                              ? Parameters::from_text(full_schema(), "", overrides)
                              : Parameters::from_file(full_schema(), input.file, overrides);
  parameters.check_values();
  return parameters;
}

GeometrySource take_geometry(Simulator::Input &input, KeptMesh *kept) {
  if (input.mesh && input.image)
    throw InputError({}, "both a mesh and an image are given. Keep one of them.");
  std::shared_ptr<GeometryArrays> arrays;
  if (std::optional<Simulator::Mesh> &mesh = input.mesh) {
    const std::size_t faces = mesh->face_tags.size();
    const std::size_t face_corners = faces == 0 ? 0 : mesh->faces.size() / faces;
    arrays = std::make_shared<GeometryArrays>(
        MeshArrays{.points = {mesh->dimension, std::move(mesh->points)},
                   .elements = {mesh->corners, std::move(mesh->elements)},
                   .tags = std::move(mesh->tags),
                   .faces = {face_corners, std::move(mesh->faces)},
                   .face_tags = std::move(mesh->face_tags)});
  } else if (input.image) {
    arrays = std::make_shared<GeometryArrays>(
        ImageArray{std::move(input.image->shape), std::move(input.image->labels)});
  } else {
    return {.kept = kept};
  }
  return {[arrays](const Section &root, Log &log) { return build_geometry(*arrays, root, log); },
          input.mesh ? GeometryForm::mesh : GeometryForm::voxels};
}

bool writes_folder(const Simulator::Input &input) {
  return input.always_write || !input.output.empty();
}

std::filesystem::path default_directory(const Simulator::Input &input) {
  return (input.file.empty() ? "emi" : input.file.stem().string()) + "-output";
}

} // namespace emi
