#include "serve.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>

#include <fmt/core.h>

#define OMPI_SKIP_MPICXX
#define MPICH_SKIP_MPICXX
#include <hdf5.h>

namespace emi::helpers {

// Each job has a process of its own, whose end closes the handles.
namespace {

/// Throws HDF5's innermost reason for a negative result.
template <typename Result>
Result checked(Result result) {
  if (result >= 0)
    return result;
  std::string reason = "it gave no reason";
  const auto first = [](unsigned depth, const H5E_error2_t *error, void *text) -> herr_t {
    if (depth == 0 && error->desc)
      *static_cast<std::string *>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, first, &reason);
  throw std::runtime_error(reason.substr(0, reason.find_first_of(":\n")));
}

hid_t open_file(const std::filesystem::path &file) {
  // Locks fail on many cluster file systems.
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 1);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  return checked(H5Fopen(file.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
}

std::string cell_type(hid_t dataset) {
  if (H5Aexists(dataset, "celltype") <= 0)
    return "";
  const hid_t attribute = checked(H5Aopen(dataset, "celltype", H5P_DEFAULT));
  const hid_t type = checked(H5Aget_type(attribute));
  if (H5Tget_class(type) != H5T_STRING ||
      H5Sget_simple_extent_npoints(H5Aget_space(attribute)) != 1)
    return "";
  if (H5Tis_variable_str(type) > 0) {
    char *text = nullptr;
    checked(H5Aread(attribute, type, &text));
    return text ? text : "";
  }
  std::string text(H5Tget_size(type), '\0');
  checked(H5Aread(attribute, type, text.data()));
  return text.c_str();
}

std::vector<Hdf5Dataset> list_datasets(hid_t file) {
  std::vector<std::string> links;
  const auto collect = [](hid_t, const char *name, const H5L_info_t *, void *list) -> herr_t {
    static_cast<std::vector<std::string> *>(list)->push_back(std::string("/") + name);
    return 0;
  };
  checked(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect, &links));
  std::vector<Hdf5Dataset> datasets;
  for (const std::string &link : links)
    if (const hid_t object = checked(H5Oopen(file, link.c_str(), H5P_DEFAULT));
        H5Iget_type(object) == H5I_DATASET)
      datasets.push_back({link, cell_type(object)});
  return datasets;
}

NumberArray read_dataset(const std::filesystem::path &file, const std::string &name) {
  const hid_t handle = open_file(file);
  const hid_t dataset = H5Dopen2(handle, name.c_str(), H5P_DEFAULT);
  if (dataset < 0) {
    std::vector<std::string> names;
    for (const Hdf5Dataset &other : list_datasets(handle))
      names.push_back(other.path);
    throw InputError({file.string()},
                     fmt::format("There is no dataset {}.{} The .h5 and .xdmf files must be of one "
                                 "mesh: export them again.",
                                 in_quotes(name), suggestion(name, names)));
  }
  const hid_t space = checked(H5Dget_space(dataset)), type = checked(H5Dget_type(dataset));
  std::vector<hsize_t> shape(checked(H5Sget_simple_extent_ndims(space)));
  checked(H5Sget_simple_extent_dims(space, shape.data(), nullptr));
  double count = 1;
  for (const hsize_t size : shape)
    count *= static_cast<double>(size);

  // Deflate packs at most 1032 bytes into one. What was never written is not stored, and reads as
  // the fill value: whole chunks, or all of a dataset.
  const hid_t layout = checked(H5Dget_create_plist(dataset));
  const auto stored = static_cast<double>(H5Dget_storage_size(dataset));
  const bool may_be_sparse = H5Pget_layout(layout) == H5D_CHUNKED ||
                             (H5Pget_layout(layout) == H5D_CONTIGUOUS && stored == 0);
  const Place place{file.string() + ":" + name};
  // Even so, the rest of a mesh takes some room for each of its tags.
  const double most =
      may_be_sparse ? std::max(1e8, 1e4 * double(std::filesystem::file_size(file))) : stored;
  if (count * double(H5Tget_size(type)) > most)
    throw InputError(place, overclaim(count, "numbers"));
  require_memory(2 * sizeof(double) * count, "This dataset", place);

  NumberArray array{{shape.begin(), shape.end()},
                    std::vector<double>(static_cast<std::size_t>(count)),
                    H5Tget_class(type) == H5T_FLOAT};
  if (count > 0)
    checked(
        H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, array.values.data()));
  return array;
}

} // namespace

} // namespace emi::helpers

int main() {
  using namespace emi::helpers;
  return serve(
      {{listing_job, [](const std::string &file) { return list_datasets(open_file(file)); }},
       {dataset_job, read_dataset}});
}
