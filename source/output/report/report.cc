#include <emi/output/report.h>

#include "compressor.h"
#include "file.h"
#include "sketch.h"
#include "stored_run.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <numeric>

namespace emi {
namespace fs = std::filesystem;

/// The page on either side of its data, with its libraries; made from report/ by CMake.
extern const std::string_view report_head, report_tail;

namespace {

// With 1 MB of libraries and base64's third, these keep the page under 20 MB.
constexpr std::size_t most_nodes = 130'000, most_frames = 250, most_surface_bytes = 11'000'000;
constexpr std::size_t most_cell_rows = 10'000, most_probes = 64, most_probe_samples = 50'000;
constexpr std::size_t most_text_bytes = 100'000, most_warnings = 100, most_warning_bytes = 1000;

std::string base64(std::string_view bytes) {
  constexpr char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text((bytes.size() + 2) / 3 * 4, '=');
  for (std::size_t in = 0, out = 0; in < bytes.size(); in += 3, out += 4) {
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - in);
    std::uint32_t group = 0;
    for (std::size_t k = 0; k < count; ++k)
      group |= std::uint32_t(std::uint8_t(bytes[in + k])) << (16 - 8 * k);
    for (std::size_t k = 0; k <= count; ++k)
      text[out + k] = digits[group >> (18 - 6 * k) & 63];
  }
  return text;
}

template <typename Values>
std::string packed(const Values &values) {
  return base64(Compressor(1)(bytes_of(values)));
}

/// At most `most` of 0 ... count - 1, evenly spread, with the first and the last.
std::vector<std::size_t> spread(std::size_t count, std::size_t most) {
  std::vector<std::size_t> chosen(std::min(count, most));
  for (std::size_t k = 1; k < chosen.size(); ++k)
    chosen[k] = k * (count - 1) / (chosen.size() - 1);
  return chosen;
}

template <typename Out, typename In, typename Position>
std::vector<Out> gathered(const std::vector<In> &values, const std::vector<Position> &positions) {
  std::vector<Out> result;
  result.reserve(positions.size());
  for (const Position k : positions)
    result.push_back(static_cast<Out>(values[k]));
  return result;
}

/// v in 256 levels of the frame's own range.
Json frame_data(const Frame &frame, const std::vector<float> &v) {
  const auto [low, high] = std::ranges::minmax(v);
  const float scale = high > low ? 255 / (high - low) : 0;
  std::vector<std::uint8_t> levels(v.size());
  for (std::size_t k = 0; k < v.size(); ++k)
    levels[k] = std::uint8_t(std::lround(scale * (v[k] - low)));
  Json data;
  data["time"] = frame.time;
  data["low"] = low;
  data["high"] = high;
  data["levels"] = packed(levels);
  return data;
}

Json surface_data(const std::vector<Frame> &frames) {
  const FrameReader last(frames.back().file);
  const FrameGrid grid = last.grid();
  Json data;
  std::vector<Index> nodes;
  std::size_t geometry_bytes = most_surface_bytes;
  for (std::size_t most = most_nodes; geometry_bytes > most_surface_bytes / 2; most /= 2) {
    Sketch sketch = sketch_of(grid, most);
    nodes = std::move(sketch.nodes);
    data["positions"] = packed(gathered<std::array<float, 3>>(grid.nodes, nodes));
    data["triangles"] = packed(sketch.triangles);
    data["lines"] = packed(sketch.lines);
    data["cell"] = packed(gathered<double>(grid.cell, nodes));
    data["activation"] = packed(gathered<float>(last.field("activation", grid), nodes));
    geometry_bytes = 0;
    for (const Json &array : data)
      geometry_bytes += array.get_ref<const std::string &>().size() * 3 / 4;
  }

  const std::vector<std::size_t> chosen = spread(
      frames.size(), std::min(most_frames, (most_surface_bytes - geometry_bytes) / nodes.size()));
  std::vector<Json> shown(chosen.size());
  const auto add_frame = [&](std::size_t k) {
    const Frame &frame = frames[chosen[k]];
    shown[k] = frame_data(frame, gathered<float>(FrameReader(frame.file).field("v", grid), nodes));
  };
  // Each thread holds a whole frame, which only a small one allows.
  if (grid.nodes.size() <= 4 * most_nodes)
    for_tasks(chosen.size(), add_frame);
  else
    for (std::size_t k = 0; k < chosen.size(); ++k)
      add_frame(k);
  data["frames"] = std::move(shown);
  data["allNodes"] = grid.nodes.size();
  data["allFrames"] = frames.size();
  return data;
}

/// Whether the membrane is too large for the page, and has too many cells to give each a shape.
bool needs_dots(const StoredRun &run, const Frame &frame) {
  return run.cells.rows() > most_drawn_cells && FrameReader(frame.file).node_count() > most_nodes;
}

/// Some of the membrane's nodes, in a time and a memory that hardly grow with the tissue.
Json dot_data(const std::vector<Frame> &frames) {
  constexpr std::size_t most_values_read = 400'000'000, least_frames = 5;
  const FrameReader last(frames.back().file);
  const FrameSample sample = last.sample(most_nodes);
  Json data;
  data["positions"] = packed(sample.positions);
  data["triangles"] = data["lines"] = packed(std::vector<Index>());
  data["cell"] = packed(std::vector<double>(sample.cell.begin(), sample.cell.end()));
  data["activation"] = packed(last.field("activation", sample).value());

  const std::vector<std::size_t> chosen =
      spread(frames.size(), std::clamp(most_values_read / sample.all_nodes, least_frames,
                                       most_surface_bytes / most_nodes * 2 / 3));
  std::vector<Json> shown(chosen.size());
  for_tasks(chosen.size(), [&](std::size_t k) {
    if (const auto v = FrameReader(frames[chosen[k]].file).field("v", sample))
      shown[k] = frame_data(frames[chosen[k]], *v);
  });
  std::erase(shown, Json());
  data["frames"] = std::move(shown);
  data["allNodes"] = sample.all_nodes;
  data["allFrames"] = frames.size();
  return data;
}

/// Keeps the least and the greatest of each run of rows, so that no spike is lost.
std::vector<std::size_t> telling_rows(const std::vector<double> &values, std::size_t most) {
  if (values.size() <= most)
    return spread(values.size(), most);
  std::vector<std::size_t> rows;
  const std::vector<std::size_t> edges = spread(values.size(), most / 2);
  rows.push_back(0);
  for (std::size_t k = 1; k < edges.size(); ++k) {
    const auto [low, high] = std::minmax_element(&values[edges[k - 1] + 1], &values[edges[k]] + 1);
    rows.insert(rows.end(), {std::size_t(std::min(low, high) - values.data()),
                             std::size_t(std::max(low, high) - values.data())});
  }
  rows.push_back(values.size() - 1);
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  return rows;
}

Json probe_data(const StoredRun &run) {
  Json data = Json::array();
  const std::size_t count = std::min(run.summary["probes"].size(), most_probes);
  for (std::size_t k = 0; k < count; ++k) {
    const std::vector<std::size_t> rows = telling_rows(run.probe(k), most_probe_samples / count);
    Json &probe = data.emplace_back(run.summary["probes"][k]);
    probe["times"] = packed(gathered<double>(run.probes.column("time"), rows));
    probe["values"] = packed(gathered<double>(run.probe(k), rows));
  }
  return data;
}

Json cell_data(const Table &cells) {
  const std::vector<std::size_t> rows = scatter(cells.rows(), most_cell_rows);
  Json data;
  for (const char *name : {"cell", "x", "y", "z", "volume", "area", "activation", "peak", "apd90"})
    data[name] = packed(gathered<double>(cells.column(name), rows));
  return data;
}

std::string shortened(std::string text, std::size_t most) {
  if (text.size() > most)
    text.replace(most, text.size(), "\n[cut short]");
  return text;
}

std::string start_of(const fs::path &file) {
  std::string text(most_text_bytes + 1, '\0');
  std::ifstream stream(file, std::ios::binary);
  text.resize(stream.read(text.data(), std::streamsize(text.size())).gcount());
  return shortened(text, most_text_bytes);
}

Json summary_data(Json summary) {
  summary["probes"] = summary["probes"].size();
  Json warnings = Json::array();
  for (const Json &warning : summary["warnings"])
    if (warning.is_string() && warnings.size() < most_warnings)
      warnings.push_back(shortened(warning, most_warning_bytes));
  summary["warnings"] = std::move(warnings);
  return summary;
}

/// With no '<', a user's text cannot end the element that holds it.
std::string script_text(const Json &data) {
  std::string text = data.dump(-1, ' ', false, Json::error_handler_t::replace), safe;
  std::size_t done = 0;
  for (std::size_t at = 0; (at = text.find('<', done)) != std::string::npos; done = at + 1)
    safe.append(text, done, at - done).append("\\u003c");
  return done == 0 ? text : safe.append(text, done);
}

} // namespace

fs::path write_report(const fs::path &directory) {
  const StoredRun run(directory);
  Json data;
  data["name"] = fs::canonical(directory).filename().string();
  data["summary"] = summary_data(run.summary);
  data["probes"] = probe_data(run);
  data["cells"] = cell_data(run.cells);
  data["parameters"] = start_of(directory / "parameters.prm");
  data["log"] = start_of(directory / "log.txt");
  if (const std::vector<Frame> frames = run.frames(Region::membrane); !frames.empty())
    data["surface"] = needs_dots(run, frames.back()) ? dot_data(frames) : surface_data(frames);

  fs::path path = directory / "report.html";
  AtomicFile file(path);
  file.append(report_head);
  file.append(script_text(data));
  file.append(report_tail);
  file.commit();
  return path;
}

} // namespace emi
