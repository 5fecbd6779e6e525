#pragma once

#include "helpers/helper.h"

namespace emi {

/// Reads any number of datasets with one helper.
class Hdf5Reader {
public:
  std::vector<Hdf5Dataset> list(const std::filesystem::path &file) const {
    return helper_.run(helpers::listing_job, reading_task(helpers::Library::hdf5, file), file);
  }
  NumberArray read(const std::filesystem::path &file, const std::string &dataset) const {
    return helper_.run(helpers::dataset_job, reading_task(helpers::Library::hdf5, file), file,
                       dataset);
  }

private:
  mutable helpers::Helper helper_{helpers::Library::hdf5};
};

} // namespace emi
