// No list says what a builder depends on. It is watched at its work, and what it did is kept with
// the geometry as its Origin: the keys that it read, the files that it or a helper looked at, and
// what it logged.
//
// The cache is searched in two steps, as in ccache's direct mode. The section's keys lead to the
// Origin of the last such build, which tells what to look at. The keys and what is found there lead
// to the geometry. Files are known by their place beside those that the keys name, so a copy of a
// case finds the original's mesh.

#include "reuse.h"

#include "builders/builders.h"
#include "records.h"
#include "sources.h"

#include <emi/base/content_cache.h>
#include <emi/base/status.h>
#include <emi/base/timer.h>
#include <emi/geometry/mesh_variant.h>
#include <emi/input/key_uses.h>

#include <fmt/core.h>

#include <cstdlib>

namespace emi::reuse {
namespace fs = std::filesystem;

namespace {

constexpr int format_version = 1;

struct Origin {
  std::vector<KeyUse> uses;
  std::vector<std::string> settings;
  std::vector<std::string> paths;   ///< That the keys named, as the log has them.
  std::vector<std::string> folders; ///< Of those.
  std::vector<Source> sources;
  std::vector<Log::Line> lines;
  bool has_variants = false, is_meshed = false;
};

/// Each item goes as three texts.
template <typename Item, typename ToTexts, typename FromTexts>
void transfer_items(Records &records, const char *name, std::vector<Item> &items,
                    const ToTexts &to_texts, const FromTexts &from_texts) {
  std::vector<std::string> texts;
  for (const Item &item : items)
    std::ranges::copy(to_texts(item), std::back_inserter(texts));
  records.texts(name, texts);
  items.clear();
  for (std::size_t k = 0; k + 3 <= texts.size(); k += 3)
    items.push_back(from_texts(texts[k], texts[k + 1], texts[k + 2]));
}

void transfer(Records &records, Origin &origin) {
  using Texts = std::array<std::string, 3>;
  using Text = const std::string &;
  int version = format_version;
  records.numbers("format", version);
  if (version > format_version)
    records.refuse("A later version of emi has written it.");
  records.numbers("mesher", origin.has_variants, origin.is_meshed);
  records.texts("settings", origin.settings);
  records.texts("paths", origin.paths);
  records.texts("folders", origin.folders);
  transfer_items(
      records, "keys", origin.uses,
      [](const KeyUse &use) {
        return Texts{std::string(1, use.kind), use.name, use.text};
      },
      [](Text kind, Text name, Text text) {
        return KeyUse{KeyUse::Kind(kind[0]), name, text};
      });
  transfer_items(
      records, "sources", origin.sources,
      [](const Source &source) {
        return Texts{char(source.kind) + std::to_string(source.anchor), source.name, source.state};
      },
      [](Text kind, Text name, Text state) {
        return Source{Source::Kind(kind[0]), kind.empty() ? -1 : std::atoi(&kind[1]), name, state};
      });
  transfer_items(
      records, "log", origin.lines,
      [](const Log::Line &line) {
        return Texts{line.level == Log::Level::warning ? "warning" : "info", line.text};
      },
      [](Text level, Text text, Text) {
        return Log::Line{level == "warning" ? Log::Level::warning : Log::Level::info, text};
      });
}

/// With no geometry, the origin alone.
std::string pack(Origin origin, Geometry *geometry) {
  Records records;
  transfer(records, origin);
  if (geometry != nullptr)
    transfer(records, *geometry);
  return records.take();
}

template <typename Content>
Content unpack(std::string_view bytes) {
  Records records(bytes);
  Content content;
  transfer(records, content);
  return content;
}

void add_line(Log &log, const Log::Line &line) {
  line.level == Log::Level::warning ? log.warn(line.text) : log.info(line.text);
}

/// The paths that the keys name now; nothing if they are not of the same files' names.
std::optional<std::vector<fs::path>> paths_for(const Origin &origin, const Section &geometry) try {
  std::vector<fs::path> paths = repeat_uses(unread_copy(geometry), origin.uses);
  const auto name = [](const fs::path &path) { return path.filename(); };
  return std::ranges::equal(paths, origin.paths, {}, name, name) ? std::optional(std::move(paths))
                                                                 : std::nullopt;
} catch (const InputError &) {
  return std::nullopt;
}

/// Leaves what the builder would have left. The `inputs` are its files, where they are now.
void repeat(const Origin &origin, const Section &geometry, const std::vector<std::string> &inputs,
            Log &log) {
  const std::vector<fs::path> paths = repeat_uses(geometry, origin.uses);
  for (const std::string &file : inputs)
    note_input(file);
  if (origin.has_variants)
    MeshVariant::use();
  for (Log::Line line : origin.lines) {
    for (std::size_t k = 0; k < paths.size(); ++k)
      if (const std::size_t at = line.text.find(origin.paths[k]); at != std::string::npos) {
        line.text.replace(at, origin.paths[k].size(), paths[k]);
        break;
      }
    add_line(log, line);
  }
}

/// Whatever else has changed, the run goes on with the mesh that it began with.
std::optional<Geometry> take_kept(const KeptMesh &kept, const Section &geometry, Log &log) try {
  const auto origin = unpack<Origin>(kept.bytes);
  const auto paths = paths_for(origin, geometry);
  if (!paths || settings_met_by(geometry, origin.uses) != origin.settings)
    return std::nullopt;
  Observer now(folders_of(*paths)), before(origin.folders);
  std::vector<std::string> inputs;
  for (const Source &source : origin.sources) {
    if (source.kind != Source::input && source.kind != Source::listing &&
        (source.kind != Source::file || source.anchor < 0 || !Observer::is_content(source.state)))
      continue;
    // A file may have been named by its whole path, and so not have moved with the others.
    const bool has_stayed = !fs::exists(now.locate(source));
    Observer &observer = has_stayed ? before : now;
    if (observer.state_of(source) != source.state)
      return std::nullopt;
    if (source.kind == Source::input)
      inputs.push_back(observer.locate(source));
  }
  auto result = unpack<Geometry>(kept.bytes);
  log.info("Took the mesh from " + kept.file.string());
  repeat(origin, geometry, inputs, log);
  return result;
} catch (const InputError &error) {
  log.warn(fmt::format("The mesh in {} cannot be used, and is built again. {}", kept.file.string(),
                       error.what()));
  return std::nullopt;
}

class GeometryCache {
public:
  explicit GeometryCache(const Section &geometry) : geometry_(geometry) {
    const char *variant = std::getenv("EMI_MESH_AS");
    anywhere_.add(MeshVariant::current()).add(variant != nullptr ? variant : "");
    anywhere_.add(builders::implies_gmsh(geometry) ? "gmsh" : "");
    anywhere_.add(builders::implies_plain_morphology(geometry) ? "plain" : "");
    const std::string refinements = geometry[refinements_key].full_name();
    for (const TypedKey &key : typed_keys(geometry))
      if (key.name != refinements) { // It counts among the settings, if the builder reads it.
        anywhere_.add(key.name).add(key.text);
        here_.add(fs::absolute(key.folder / ".").string());
      }
    here_.add(anywhere_.hex());
  }

  bool is_on() const { return cache_.is_on(); }

  /// Gives the bytes of what it finds, and has then repeated what the builder did.
  std::optional<std::string> find(Log &log) const {
    for (const Digest &key : {here_, anywhere_})
      if (const std::optional<std::string> last = cache_.load(key))
        if (std::optional<std::string> bytes = find_like(unpack<Origin>(*last), log))
          return bytes;
    return std::nullopt;
  }

  void store(const Origin &origin, const std::string &bytes) const {
    cache_.store(key_of(origin), bytes);
    for (const Digest &key : {here_, anywhere_})
      cache_.store(key, pack(origin, nullptr));
  }

private:
  Digest key_of(const Origin &origin) const {
    Digest key = Digest().add(anywhere_.hex());
    for (const std::string &setting : settings_met_by(geometry_, origin.uses))
      key.add(setting);
    for (const Source &source : origin.sources) {
      key.add(source.kind).add(source.anchor).add(source.name).add(source.state);
      // Nothing tells where a copy of the case would look for such a file.
      if ((source.kind == Source::input || source.kind == Source::file) && source.anchor < 0 &&
          Observer::is_content(source.state))
        for (const std::string &folder : origin.folders)
          key.add(folder);
    }
    return key;
  }

  std::optional<std::string> find_like(Origin present, Log &log) const {
    const auto paths = paths_for(present, geometry_);
    if (!paths)
      return std::nullopt;
    present.folders = folders_of(*paths);
    Observer now(present.folders);
    for (Source &source : present.sources)
      source.state = now.state_of(source);
    std::optional<std::string> bytes = cache_.load(key_of(present));
    if (!bytes)
      return std::nullopt;
    const auto origin = unpack<Origin>(*bytes);
    Observer before(origin.folders);
    std::vector<std::string> inputs;
    for (const Source &source : origin.sources) {
      if (source.kind == Source::input)
        inputs.push_back(now.locate(source));
      // A copy that names a file by its whole path reads the original's.
      if ((source.kind == Source::input || source.kind == Source::file) &&
          before.locate(source) != now.locate(source))
        if (const std::string state = before.state_of(source);
            state != source.state && !Observer::is_absent(state))
          return std::nullopt;
    }
    log.info("Took the geometry from the cache.");
    repeat(origin, geometry_, inputs, log);
    return bytes;
  }

  const Section &geometry_;
  ContentCache cache_{"geometry"};
  /// Of the keys alone, and of those with the folders that their paths start from.
  Digest anywhere_, here_;
};

/// Adds the time to what the builders report, and logs that ever more seldom.
StatusListener listen_for_progress(const Stopwatch &watch, Log &log) {
  return StatusListener([&watch, &log, due = 3.0](const std::string &stage) mutable {
    const double seconds = watch.seconds();
    const std::string text = fmt::format("Geometry, after {:.0f} s: {}", seconds, stage);
    report_status(text);
    if (seconds < due)
      return;
    log.info(text);
    due = seconds + std::min(seconds, 60.0);
  });
}

/// Whether reading it back is much faster than building it.
bool is_worth_storing(const Geometry &geometry, double seconds) {
  constexpr double least_seconds = 0.1, seconds_per_element = 1e-7;
  const std::size_t elements =
      std::visit([](const auto &shape) { return shape.domain.size(); }, geometry.shape);
  return seconds > least_seconds + seconds_per_element * static_cast<double>(elements);
}

Geometry build_anew(const Builder &builder, const Section &geometry, const GeometryCache &cache,
                    Log &log, KeptMesh *kept) {
  const Stopwatch watch;
  const Section watched = unread_copy(geometry);
  Log lines;
  lines.listen([&](const Log::Line &line) { add_line(log, line); });
  SourceWatch sources;
  Origin origin;
  Geometry result;
  {
    const StatusListener progress = listen_for_progress(watch, log);
    const MeshVariant variant(MeshVariant::current());
    result = builder.build(watched, lines);
    origin.has_variants = variant.is_used();
  }
  sources.stop();
  if (origin.has_variants)
    MeshVariant::use();
  origin.uses = uses_of(watched);
  const std::vector<fs::path> paths = repeat_uses(geometry, origin.uses);
  origin.is_meshed = std::holds_alternative<TaggedMesh>(result.shape) &&
                     (!builder.reads_mesh || sources.ran_script());

  const bool keeps = kept != nullptr && origin.is_meshed;
  const bool stores =
      cache.is_on() && (sources.used_helper() || is_worth_storing(result, watch.seconds()));
  std::optional<std::vector<Source>> found;
  if (keeps || stores)
    found = sources.sources(paths);
  if (!found)
    return result;
  origin.settings = settings_met_by(geometry, origin.uses);
  origin.paths.assign(paths.begin(), paths.end());
  origin.folders = folders_of(paths);
  origin.sources = std::move(*found);
  origin.lines = lines.lines();
  std::string bytes = pack(origin, &result);
  if (stores)
    cache.store(origin, bytes);
  if (keeps)
    kept->bytes = std::move(bytes);
  return result;
}

} // namespace

Geometry reuse_or_build(const Builder &builder, const Section &geometry, Log &log, KeptMesh *kept) {
  // Another variant is asked for when the checkpoint was not of the kept mesh after all.
  if (kept != nullptr && !kept->bytes.empty() && MeshVariant::current().empty())
    if (std::optional<Geometry> result = take_kept(*kept, geometry, log))
      return std::move(*result);
  if (kept != nullptr)
    *kept = {};
  const GeometryCache cache(geometry);
  std::optional<std::string> bytes = cache.find(log);
  if (!bytes)
    return build_anew(builder, geometry, cache, log, kept);
  auto result = unpack<Geometry>(*bytes);
  if (kept != nullptr && unpack<Origin>(*bytes).is_meshed)
    kept->bytes = std::move(*bytes);
  return result;
}

} // namespace emi::reuse
