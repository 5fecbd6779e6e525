#pragma once

#include "frame_times.h"
#include "vtu/vtu_writer.h"

#include <emi/base/buffer.h>
#include <emi/base/timer.h>
#include <emi/parallel/archive.h>
#include <emi/stepping/simulation.h>
#include <emi/tissue/adaptive_mesh.h>
#include <emi/tissue/distribution.h>

#include <future>
#include <list>

namespace emi {

void declare_fields(Schema &output);

/// The time series for ParaView. A frame's values are copied, and written while the run goes on.
/// Each rank writes its own piece of a frame.
class Fields {
public:
  Fields(const Tissue &tissue, const Simulation &simulation, const Section &output,
         const FrameTimes &times, double threshold, Log &log);

  void open(const std::filesystem::path &directory, Log &log);
  /// Call at the start, and after every step. Throws if an earlier frame could not be written.
  void record(bool takes_frame);
  /// Completes the last frame, and lists all.
  void flush();
  /// The same, and gives back the memory that frames needed.
  void close();
  /// Loading follows open(), and drops the frames written since.
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh, with the map of its interface's points.
  void follow_tissue(const Interpolation &points);

private:
  struct Series {
    Series(const Tissue &tissue, Region region, bool double_precision,
           const std::filesystem::path &folder)
        : region(region), writer(tissue, region, double_precision, folder) {}
    Region region;
    VtuWriter writer;
    std::string entries;
    std::vector<int> ranks;   ///< Those that have a piece of the region.
    bool has_current = false; ///< On those ranks.
  };

  bool is_open() const { return !directory_.empty(); }
  std::filesystem::path frame_folder() const;
  Series &add_series(Region region, std::list<Series> &list) const;
  void make_buffers();

  /// Of this rank, and of all.
  void wait_for_piece();
  void wait_for_frame();
  void report_size(Log &log) const;
  void track_activation();
  void take_snapshot();
  std::vector<FrameField> fields_of(Region region) const;
  void write_frame(double time);
  void list_frame(double time);
  void write_lists();

  const Tissue &tissue_;
  const Communicator &ranks_;
  const Simulation &simulation_;
  const FrameTimes &times_;
  double threshold_;
  bool double_precision_ = false;
  std::vector<Region> regions_;

  double last_time_ = 0;
  Buffer<double> last_v_, activation_;
  /// Of a frame that other ranks may still be writing.
  std::optional<double> unlisted_time_;

  // These belong to the writing thread while `writing_` is valid.
  std::filesystem::path directory_;
  std::list<Series> series_;
  std::size_t frames_ = 0;
  Stopwatch since_lists_;
  struct {
    Buffer<double> v, current, activation, potentials;
  } snapshot_;
  std::future<void> writing_; ///< Last, so that it is waited for before the rest is destroyed.
};

} // namespace emi
