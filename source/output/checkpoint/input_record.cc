#include "input_record.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace emi {
namespace {

constexpr const char *record = "inputs";

/// "FINGERPRINT PATH" and a null byte for each.
std::string to_text(const std::vector<InputFile> &files) {
  std::string text;
  for (const InputFile &file : files)
    text += file.fingerprint + ' ' + file.path.string() + '\0';
  return text;
}

std::vector<InputFile> from_text(std::string_view text) {
  std::vector<InputFile> files;
  while (!text.empty()) {
    const std::string_view entry = text.substr(0, text.find('\0'));
    const std::size_t space = entry.find(' ');
    files.push_back({entry.substr(space + 1), std::string(entry.substr(0, space))});
    text.remove_prefix(std::min(text.size(), entry.size() + 1));
  }
  return files;
}

std::vector<InputFile> of_all_ranks(const InputFiles &inputs, const Communicator &ranks) {
  std::vector<InputFile> files;
  std::set<std::filesystem::path> seen;
  for (InputFile &file : from_text(ranks.concatenate(to_text(inputs.all()))))
    if (seen.insert(file.path).second)
      files.push_back(std::move(file));
  return files;
}

/// Folders may move, so a file is known by its name, and among namesakes by when it was read.
void require_same(Archive &archive, std::vector<InputFile> stored,
                  const std::vector<InputFile> &files) {
  const auto refuse = [&](const std::string &cause) {
    archive.refuse(cause + " --resume needs every input as it was. To start another protocol from "
                           "this state, set Time/Initial checkpoint.");
  };
  for (const InputFile &file : files) {
    const auto earlier = std::ranges::find(stored, file.path.filename(), &InputFile::path);
    if (earlier == stored.end())
      refuse(fmt::format("This run reads {}, and its run did not.", file.path.string()));
    if (earlier->fingerprint != file.fingerprint)
      refuse(fmt::format("{} has changed since its run read it.", file.path.string()));
    stored.erase(earlier);
  }
  if (!stored.empty())
    refuse(fmt::format("Its run read {}, and this one does not.", stored.front().path.string()));
}

} // namespace

void transfer_inputs(Archive &archive, const InputFiles &inputs, const Communicator &ranks) {
  std::vector<InputFile> files = of_all_ranks(inputs, ranks);
  std::string text;
  if (!archive.is_loading()) {
    for (InputFile &file : files)
      file.path = file.path.filename();
    text = to_text(files);
    archive.list(record, text);
  } else if (archive.contains(record)) {
    archive.list(record, text);
    require_same(archive, from_text(text), files);
  }
}

} // namespace emi
