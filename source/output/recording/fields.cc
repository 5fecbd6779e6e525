#include "fields.h"

#include "folder.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>
#include <emi/input/idle_keys.h>
#include <emi/parallel/loops.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

#include <utility>

namespace emi {
namespace fs = std::filesystem;

namespace {

constexpr Key regions_key{.name = "Field regions",
                          .fallback = "membrane, intracellular, extracellular",
                          .help =
                              "The time series to write. The membrane's is by far the smallest."};
constexpr Key precision_key{
    .name = "Field precision",
    .fallback = "single",
    .help = "Single resolves 1e-5 mV; double serves to compare runs more closely than that.",
    .choices = "single|double"};

/// Seconds between renewals of the .pvd files. Replacing a file makes ext4 wait for the disk.
constexpr double list_refresh = 1;

std::vector<Region> read_regions(const Value &value) {
  std::vector<std::string> names;
  for (const Region region : all_regions)
    names.push_back(region_name(region));
  std::vector<Region> regions;
  for (const std::string &word : value.words()) {
    const auto found = std::ranges::find(names, folded(word));
    if (found == names.end())
      value.fail(fmt::format("{} is not one of: {}.{}", in_quotes(word), join(names),
                             suggestion(word, names)));
    if (std::ranges::count(regions, all_regions[found - names.begin()]) == 0)
      regions.push_back(all_regions[found - names.begin()]);
  }
  return regions;
}

} // namespace

void declare_fields(Schema &output) {
  output.add({regions_key, precision_key});
}

Fields::Fields(const Tissue &tissue, const Simulation &simulation, const Section &output,
               const FrameTimes &times, double threshold, Log &log)
    : tissue_(tissue), ranks_(ranks_of(tissue)), simulation_(simulation), times_(times),
      threshold_(threshold), double_precision_(output[precision_key].choice() == 1),
      regions_(read_regions(output[regions_key])) {
  if (times.count() == 0)
    warn_of_no_effect(output, {regions_key, precision_key}, "Output/Field interval is 0", log);
}

void Fields::open(const fs::path &directory, Log &log) {
  if (times_.count() == 0)
    return;
  directory_ = directory;
  std::error_code reported_by_the_first_write;
  fs::create_directory(frame_folder(), reported_by_the_first_write);
  for (const Region region : regions_)
    if (add_series(region, series_).ranks.empty())
      series_.pop_back();
  make_buffers();
  report_size(log);
}

fs::path Fields::frame_folder() const {
  return (directory_ / frame_file(Region::membrane, 0)).parent_path();
}

Fields::Series &Fields::add_series(Region region, std::list<Series> &list) const {
  Series &series = list.emplace_back(tissue_, region, double_precision_, frame_folder());
  const std::vector own(series.writer.empty() ? 0 : 1, ranks_.rank());
  series.ranks = from_bytes<int>(ranks_.concatenate(to_bytes(own)));
  series.has_current = ranks_.any(series.writer.has_current());
  return series;
}

void Fields::make_buffers() {
  const std::size_t membranes = std::ranges::count(series_, Region::membrane, &Series::region);
  for (Buffer<double> *buffer :
       {&last_v_, &activation_, &snapshot_.v, &snapshot_.current, &snapshot_.activation})
    *buffer = Buffer<double>(membranes > 0 ? tissue_.interface.membrane_points : 0);
  std::ranges::fill(last_v_, NAN);
  std::ranges::fill(activation_, NAN);
  snapshot_.potentials = Buffer<double>(series_.size() > membranes ? tissue_.size() : 0);
}

void Fields::report_size(Log &log) const {
  double frames = times_.count(), bytes = 0;
  if (simulation_.fixed_step() > 0)
    frames = std::min(frames, std::ceil(simulation_.end_time() / simulation_.fixed_step()) + 1);
  for (const Series &series : series_)
    bytes += frames * series.writer.frame_bytes(fields_of(series.region).size());
  bytes = ranks_.sum(bytes);
  log.info(fmt::format("Fields: up to {:.0f} frames, {} in all", frames, format_bytes(bytes)));

  std::error_code error;
  const auto available = double(fs::space(directory_, error).available);
  if (!error && bytes > available && ranks_.is_first())
    log.warn(fmt::format("The fields may need {}, and the disk has {} free. Raise Output/Field "
                         "interval, or set Output/Field regions to membrane.",
                         format_bytes(bytes), format_bytes(available)));
}

void Fields::record(bool takes_frame) {
  if (!is_open())
    return;
  const double time = simulation_.time();
  track_activation();
  if (!takes_frame) {
    if (writing_.valid() && writing_.wait_for(std::chrono::seconds(0)) == std::future_status::ready)
      wait_for_piece();
    return;
  }
  wait_for_frame();
  take_snapshot();
  if (ranks_.size() > 1)
    unlisted_time_ = time;
  writing_ = std::async(std::launch::async, [this, time] {
    unbind_this_thread();
    write_frame(time);
  });
}

void Fields::wait_for_piece() {
  if (writing_.valid())
    writing_.get();
}

void Fields::wait_for_frame() {
  wait_for_piece();
  if (!unlisted_time_ || ranks_.has_failed())
    return;
  ranks_.wait_for_all();
  list_frame(*std::exchange(unlisted_time_, std::nullopt));
}

void Fields::flush() {
  if (writing_.valid())
    writing_.wait();
  write_lists(); // Of the whole frames, also if the last one failed.
  const bool is_listed = !unlisted_time_;
  wait_for_frame();
  if (!is_listed)
    write_lists();
}

void Fields::close() {
  flush();
  directory_.clear();
  series_.clear();
  snapshot_ = {};
}

void Fields::transfer(Archive &archive) {
  if (!is_open())
    return;
  wait_for_frame();
  archive.numbers("fields", frames_, last_time_);
  const Numbering *order = std::ranges::count(regions_, Region::membrane) > 0
                               ? order_of(tissue_, &Distribution::membrane_points)
                               : nullptr;
  archive.array("fields/v", last_v_, order);
  archive.array("fields/activation", activation_, order);
  for (Series &series : series_)
    archive.list("fields/" + region_name(series.region), series.entries);
  if (!archive.is_loading())
    return;
  write_lists();
  if (ranks_.is_first())
    for (const std::string &name : frame_files(directory_, frames_))
      fs::remove(directory_ / name);
}

void Fields::follow_tissue(const Interpolation &points) {
  if (series_.empty())
    return;
  wait_for_frame();
  std::list<Series> renewed;
  for (const Series &series : series_)
    add_series(series.region, renewed).entries = series.entries;
  series_.swap(renewed);

  const std::vector<double> old_v = points.sources(last_v_),
                            old_activation = points.sources(activation_);
  make_buffers();
  for (std::size_t p = 0; p < last_v_.size(); ++p) {
    last_v_[p] = points.value(p, old_v.data());
    activation_[p] = points.value(p, old_activation.data());
    if (!std::isnan(activation_[p]) || last_v_[p] < threshold_)
      continue;
    // The front has passed this point, but not all of those around it.
    bool has_risen = false;
    double time = 0;
    points.for_terms(p, [&](Index from, double weight) {
      has_risen = has_risen || !std::isnan(old_activation[from]);
      time += weight * std::fmin(old_activation[from], last_time_);
    });
    activation_[p] = has_risen ? time : NAN;
  }
}

void Fields::track_activation() {
  const double *v = simulation_.membrane_potential().data();
  const double start = last_time_, step = simulation_.time() - start, threshold = threshold_;
  double *last = last_v_.data(), *activation = activation_.data();
  for_chunks(last_v_.size(), [=](std::size_t begin, std::size_t end) {
    int rises = 0;
    for (std::size_t p = begin; p < end; ++p)
      rises += int(last[p] < threshold) & int(v[p] >= threshold);
    for (std::size_t p = begin; rises > 0 && p < end; ++p)
      if (last[p] < threshold && v[p] >= threshold && std::isnan(activation[p]))
        activation[p] = start + step * (threshold - last[p]) / (v[p] - last[p]);
    std::copy(v + begin, v + end, last + begin);
  });
  last_time_ = simulation_.time();
}

void Fields::take_snapshot() {
  for_chunks(last_v_.size(), [&](std::size_t begin, std::size_t end) {
    std::copy(&last_v_[begin], last_v_.data() + end, &snapshot_.v[begin]);
    std::copy(&activation_[begin], activation_.data() + end, &snapshot_.activation[begin]);
    for (std::size_t p = begin; p < end; ++p)
      snapshot_.current[p] = simulation_.membrane_current(p);
  });
  if (!snapshot_.potentials.empty())
    simulation_.potentials(snapshot_.potentials);
}

std::vector<FrameField> Fields::fields_of(Region region) const {
  if (region == Region::membrane)
    return {{"v", snapshot_.v}, {"I_m", snapshot_.current}, {"activation", snapshot_.activation}};
  return {{region == Region::intracellular ? "u_i" : "u_e", snapshot_.potentials}};
}

void Fields::write_frame(double time) {
  const bool is_alone = ranks_.size() == 1;
  for (const Series &series : series_)
    if (!series.writer.empty())
      series.writer.write(directory_ / (is_alone
                                            ? frame_file(series.region, frames_)
                                            : piece_file(series.region, frames_, ranks_.rank())),
                          time, fields_of(series.region));
  if (is_alone)
    list_frame(time);
}

void Fields::list_frame(double time) {
  for (Series &series : series_) {
    const std::string name = (ranks_.size() == 1 ? frame_file : index_file)(series.region, frames_);
    if (ranks_.size() > 1 && ranks_.is_first()) {
      std::vector<std::string> pieces;
      for (const int rank : series.ranks)
        pieces.push_back(fs::path(piece_file(series.region, frames_, rank)).filename());
      series.writer.write_index(directory_ / name, pieces, fields_of(series.region),
                                series.has_current);
    }
    series.entries +=
        fmt::format("<DataSet timestep=\"{:.12g}\" part=\"0\" file=\"{}\"/>\n", time, name);
  }
  if (frames_++ == 0 || since_lists_.seconds() > list_refresh)
    write_lists();
}

void Fields::write_lists() {
  for (const Series &series : series_)
    if (!series.entries.empty() && ranks_.is_first())
      write_atomically(directory_ / series_file(series.region),
                       "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n"
                       "<Collection>\n" +
                           series.entries + "</Collection>\n</VTKFile>\n");
  since_lists_ = {};
}

} // namespace emi
