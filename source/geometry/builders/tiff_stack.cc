// TIFF itself has only pages. Which slice, channel and time point each is, and how large a voxel
// is, stands in the first page's description, in the manner of OME, of ImageJ or of tifffile.

#include "tiff_file.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <pugixml.hpp>

#include <map>
#include <numeric>
#include <set>
#include <utility>

namespace emi::builders {
namespace {

struct Plane {
  std::size_t page = 0, slice = 0, channel = 0, time = 0;
};

struct Layout {
  std::vector<Plane> planes;
  std::size_t slices = 0; ///< Of the whole stack, where other files may hold some.
  std::optional<Point> spacing;
  bool names_depth = true;
  std::vector<Log::Line> notes;
};

/// The axes along which pages follow each other, the fastest first.
using PageAxes = std::vector<ImageAxis>;

double count_planes(const PageAxes &axes) {
  return std::accumulate(axes.begin(), axes.end(), 1.0,
                         [](double count, const ImageAxis &axis) { return count * axis.size; });
}

std::size_t &along(Plane &plane, ImageAxis::Role role) {
  return role == ImageAxis::space  ? plane.slice
         : role == ImageAxis::time ? plane.time
                                   : plane.channel;
}

Plane plane_at(std::size_t position, std::size_t page, const PageAxes &axes) {
  Plane plane{page}, stride{0, 1, 1, 1};
  for (const ImageAxis &axis : axes) {
    const auto size = static_cast<std::size_t>(axis.size);
    along(plane, axis.role) += position % size * along(stride, axis.role);
    along(stride, axis.role) *= size;
    position /= size;
  }
  return plane;
}

/// OME's and tifffile's letters.
ImageAxis::Role role_of(char letter) {
  return letter == 'T'                                     ? ImageAxis::time
         : letter == 'Z' || letter == 'I' || letter == 'Q' ? ImageAxis::space
                                                           : ImageAxis::channel;
}

/// A count in the description; `least` if there is none.
double to_count(std::string_view text, const TiffFile &tiff, double least = 1) {
  constexpr double most = 1e7;
  const double count = text.empty() ? least : to_number(text).value_or(-1);
  if (count < least || count > most || count != std::floor(count))
    tiff.fail(fmt::format("its description has {} for a count. Export it again.", in_quotes(text)));
  return count;
}

std::vector<std::size_t> full_pages(const TiffFile &tiff) {
  std::vector<std::size_t> pages;
  for (std::size_t page = 0; page < tiff.pages().size(); ++page)
    if (!tiff.pages()[page].is_thumbnail)
      pages.push_back(page);
  return pages;
}

/// Of a file that has a page for each plane, or else one page that the other planes follow.
std::vector<Plane> planes_in_order(const TiffFile &tiff, const PageAxes &axes) {
  const std::vector<std::size_t> pages = full_pages(tiff);
  const double count = count_planes(axes);
  if (count > 1e7 || (count != double(pages.size()) && tiff.pages().size() > 1))
    tiff.fail(fmt::format("its header claims {:g} slices, but it has pages for {}. Copy it again, "
                          "or save it as NRRD or BigTIFF.",
                          count, pages.size()));
  std::vector<Plane> planes;
  for (std::size_t p = 0; double(p) < count; ++p)
    planes.push_back(plane_at(p, p < pages.size() ? pages[p] : p, axes));
  return planes;
}

Layout plain_layout(const TiffFile &tiff) {
  return {planes_in_order(tiff, {{ImageAxis::space, double(full_pages(tiff).size())}})};
}

/// ImageJ writes lines of NAME=VALUE. Other programs write a resolution too, but one that has
/// nothing to do with the specimen.
Layout imagej_layout(const TiffFile &tiff, const ImageKeys &keys) {
  std::map<std::string, std::string> values;
  for (const std::string &line : split(tiff.description(), '\n'))
    if (const std::size_t equals = line.find('='); equals != std::string::npos)
      values.emplace(line.substr(0, equals), line.substr(equals + 1));
  const double channels = to_count(values["channels"], tiff);
  double frames = to_count(values["frames"], tiff);
  const double images = std::max(to_count(values["images"], tiff), double(full_pages(tiff).size()));
  // A colour image may count the samples of its pixels as channels.
  const double paged = channels == double(tiff.pages()[0].samples) &&
                               images < channels * frames * to_count(values["slices"], tiff)
                           ? 1
                           : channels;
  Layout layout;
  // Many a plain stack calls its slices frames, but a film also has an interval between them.
  if (frames > 1 && frames == images && !values.contains("finterval") && !keys.time.is_set()) {
    layout.notes.push_back(
        {Log::Level::warning,
         fmt::format("Guess: The image's {:g} frames are slices along z. If they are time points, "
                     "set Geometry/Image/Time point to pick one.",
                     std::exchange(frames, 1))});
  }
  const double slices = std::ceil(images / (paged * frames));
  layout.planes = planes_in_order(
      tiff, {{ImageAxis::channel, paged}, {ImageAxis::space, slices}, {ImageAxis::time, frames}});

  if (!micrometres_in(values["unit"]))
    return layout;
  const auto unit = [&](const std::string &name) {
    return micrometres_in(values[values.contains(name) ? name : "unit"]).value_or(NAN);
  };
  layout.names_depth = values.contains("spacing");
  const double depth = layout.names_depth ? to_number(values["spacing"]).value_or(NAN) : 1;
  layout.spacing = {unit("unit") / tiff.pixels_per_unit()[0],
                    unit("yunit") / tiff.pixels_per_unit()[1], unit("zunit") * std::abs(depth)};
  return layout;
}

/// With or without a prefix for their namespace.
std::vector<pugi::xml_node> children(pugi::xml_node parent, std::string_view name) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node child : parent.children())
    if (const std::string_view full = child.name(); full.substr(full.find(':') + 1) == name)
      found.push_back(child);
  return found;
}

/// Those of an OME image's planes that this file holds. Its <TiffData> say where they are.
std::vector<Plane> ome_planes(const TiffFile &tiff, pugi::xml_node pixels, std::string_view uuid) {
  const std::string order = pixels.attribute("DimensionOrder").as_string("XYZCT");
  if (!order.starts_with("XY") || !std::ranges::is_permutation(order, std::string_view("XYZCT")))
    tiff.fail(fmt::format("{} is no DimensionOrder of OME. Export it again.", in_quotes(order)));
  PageAxes axes;
  for (const char letter : order.substr(2)) {
    const double size =
        to_count(pixels.attribute(fmt::format("Size{}", letter).c_str()).value(), tiff);
    axes.push_back({role_of(letter),
                    letter == 'C' ? std::ceil(size / double(tiff.pages()[0].samples)) : size});
  }
  std::vector<pugi::xml_node> runs = children(pixels, "TiffData");
  if (runs.empty())
    runs.emplace_back();
  std::vector<Plane> planes;
  for (const pugi::xml_node run : runs) {
    if (const auto files = children(run, "UUID");
        !files.empty() && !uuid.empty() && trim(files[0].child_value()) != uuid)
      continue;
    const auto number = [&](const std::string &name) {
      return to_count(run.attribute(name.c_str()).value(), tiff, 0);
    };
    double first = 0;
    for (std::size_t a = axes.size(); a-- > 0;)
      first = first * axes[a].size + number(fmt::format("First{}", order[a + 2]));
    const double claimed = run.attribute("PlaneCount") ? number("PlaneCount")
                           : run.attribute("IFD")      ? 1
                                                       : count_planes(axes);
    const double count = std::min(
        {claimed, count_planes(axes) - first, double(tiff.pages().size()) - number("IFD")});
    for (std::size_t p = 0; double(p) < count && first < 1e15; ++p)
      planes.push_back(plane_at(std::size_t(first) + p, std::size_t(number("IFD")) + p, axes));
  }
  return planes;
}

Layout ome_layout(const TiffFile &tiff) {
  pugi::xml_document document;
  if (!document.load_string(tiff.description().c_str()))
    tiff.fail("its OME description is not well-formed XML. Export it again.");
  const pugi::xml_node root = document.document_element();
  std::vector<Layout> series;
  for (const pugi::xml_node image : children(root, "Image"))
    for (const pugi::xml_node pixels : children(image, "Pixels")) {
      Layout layout{ome_planes(tiff, pixels, root.attribute("UUID").value()),
                    std::size_t(to_count(pixels.attribute("SizeZ").value(), tiff)), Point{}};
      for (int a = 0; a < 3; ++a) {
        const std::string name = fmt::format("PhysicalSize{}", "XYZ"[a]);
        (*layout.spacing)[a] =
            to_number(pixels.attribute(name.c_str()).value()).value_or(NAN) *
            micrometres_in(pixels.attribute((name + "Unit").c_str()).as_string("um")).value_or(NAN);
      }
      if (!layout.planes.empty())
        series.push_back(std::move(layout));
    }
  if (series.size() == 1)
    return series[0];
  if (std::ranges::any_of(series, [](const Layout &one) { return one.planes.size() > 1; }))
    tiff.fail(fmt::format("it holds {} separate images. Save the one with the labels as a file of "
                          "its own.",
                          series.size()));
  Layout layout = plain_layout(tiff);
  if (layout.planes.size() > 1)
    layout.notes.push_back(
        {Log::Level::warning,
         "Guess: The file's pages are slices along z, though its OME "
         "description does not make them one stack. Save it as one to be sure."});
  return layout;
}

/// tifffile writes the array's shape as JSON, and at times the letters of its axes.
Layout shaped_layout(const TiffFile &tiff, const ImageKeys &keys) {
  const auto json = nlohmann::json::parse(tiff.description(), nullptr, false);
  if (!json.is_object() || !json.contains("shape") || !json["shape"].is_array())
    return plain_layout(tiff);
  const nlohmann::json &shape = json["shape"];
  std::string letters = json.contains("axes") && json["axes"].is_string() ? json["axes"] : "";
  if (letters.size() != shape.size())
    letters.assign(shape.size(), 'Q');
  // The leading axes count the pages. Where there is just one page, it has the last two.
  const bool is_truncated = json.contains("truncated") && json["truncated"] == true;
  const auto pages = static_cast<double>(full_pages(tiff).size());
  const std::size_t own_axes = tiff.pages()[0].samples > 1 ? 3 : 2;
  PageAxes axes;
  for (std::size_t a = 0; a + own_axes < shape.size(); ++a)
    if (const double size = to_count(shape[a].dump(), tiff, 0);
        size > 1 && (is_truncated || count_planes(axes) < pages))
      axes.insert(axes.begin(), {role_of(letters[a]), size});
  if (!is_truncated && count_planes(axes) != pages)
    return plain_layout(tiff); // Pages were added or removed since.

  Layout layout;
  // Of two unnamed axes the slower is taken for what the user picks, and is otherwise refused.
  if (std::ranges::count(axes, ImageAxis::space, &ImageAxis::role) > 1) {
    if (axes.size() > 2 || keys.channel.is_set() == keys.time.is_set())
      tiff.fail(
          fmt::format("its array has the shape {}, and does not name its axes. {}", shape.dump(),
                      axes.size() > 2 ? "Save the labels as a stack of their own."
                                      : "If the first holds channels or time points, pick one "
                                        "with Geometry/Image/Channel or Time point."));
    axes[1].role = keys.channel.is_set() ? ImageAxis::channel : ImageAxis::time;
    layout.notes.push_back(
        {Log::Level::warning,
         fmt::format("Guess: Of the unnamed axes {}, the first is the one to pick from, and the "
                     "second is z. Save the image with the names of its axes to be sure.",
                     shape.dump())});
  }
  layout.planes = planes_in_order(tiff, axes);
  return layout;
}

Layout layout_of(const TiffFile &tiff, const ImageKeys &keys) {
  const std::string &text = tiff.description();
  Layout layout = text.starts_with("ImageJ")     ? imagej_layout(tiff, keys)
                  : trim(text).ends_with("OME>") ? ome_layout(tiff)
                  : text.starts_with('{')        ? shaped_layout(tiff, keys)
                                                 : plain_layout(tiff);
  std::ranges::stable_sort(layout.planes, {}, &Plane::slice);
  return layout;
}

} // namespace

LabelImage read_tiff(const std::vector<std::filesystem::path> &files, const ImageKeys &keys) {
  LabelImage image;
  image.file = (files.size() == 1 ? files[0] : files[0].parent_path()).string();
  std::vector<Layout> layouts;
  std::set<std::size_t> channels, times;
  std::size_t samples = 1;
  for (const std::filesystem::path &file : files) {
    const TiffFile tiff(file);
    for (const Plane &plane : layouts.emplace_back(layout_of(tiff, keys)).planes) {
      channels.insert(plane.channel);
      times.insert(plane.time);
      samples = std::max(samples,
                         tiff.pages()[plane.page < tiff.pages().size() ? plane.page : 0].samples);
    }
  }
  const std::size_t picked = keys.pick(ImageAxis::channel, channels.size() * samples, image.file);
  const std::size_t channel = *std::next(channels.begin(), std::ptrdiff_t(picked / samples));
  const std::size_t time = *std::next(
      times.begin(), std::ptrdiff_t(keys.pick(ImageAxis::time, times.size(), image.file)));

  for (std::size_t f = 0; f < files.size(); ++f) {
    TiffFile tiff(files[f]);
    image.file = files[f].string();
    for (const Plane &plane : layouts[f].planes)
      if (plane.channel == channel && plane.time == time)
        tiff.append_page(plane.page, picked % samples, image);
  }
  const Layout &first = layouts[0];
  if (image.voxels.empty() || (files.size() == 1 && image.size[2] < first.slices))
    image.fail(fmt::format("its description claims {} slices, but it holds {}. If other files have "
                           "the rest, name their folder.",
                           first.slices, image.voxels.empty() ? 0 : image.size[2]));
  image.notes = first.notes;
  if (files.size() == 1 || first.slices == image.size[2])
    image.spacing = first.spacing;
  if (files.size() > 1)
    image.notes.push_back(
        {Log::Level::info,
         fmt::format("Guess: The slices run from {} to {}, in the order of their names.",
                     files.front().filename().string(), files.back().filename().string())});
  image.names_unit = true;
  image.names_depth = first.names_depth;
  return image;
}

} // namespace emi::builders
