#pragma once

#include "file.h"

#include <emi/base/error.h>
#include <emi/base/log.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The version of the result folder's layout, stored in summary.json.
inline constexpr int result_format = 1;

inline constexpr std::array all_regions = {Region::membrane, Region::intracellular,
                                           Region::extracellular};
std::string region_name(Region region);
/// These are relative to the result folder.
std::string series_file(Region region);
std::string frame_file(Region region, std::size_t frame);
/// Several ranks write a piece each, and an index of the pieces stands for the frame.
std::string piece_file(Region region, std::size_t frame, int rank);
std::string index_file(Region region, std::size_t frame);

/// The files that a result folder has of the frames from `first` on, in any of those forms.
std::vector<std::string> frame_files(const std::filesystem::path &directory, std::size_t first);

/// The sole right to write into a result folder, held until this object or its process ends.
class FolderLock {
public:
  /// Makes the folder. Throws an InputError at `place` if a run is using it.
  FolderLock(std::filesystem::path directory, Place place);

  /// Moves earlier results into a new subfolder, or deletes them. Throws an InputError if a result
  /// would replace a file of the user's.
  void clear(Log &log, bool deletes) const;

private:
  std::filesystem::path directory_;
  Place place_;
  std::unique_ptr<File> lock_;
};

} // namespace emi
