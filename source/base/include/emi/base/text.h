#pragma once

#include <emi/base/error.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace emi {

/// A file that a person typed, as UTF-8 with \n line ends, plain spaces and plain minus signs.
/// `named_at` is the place that asked for it, for the message when it cannot be read.
std::string read_text(const std::filesystem::path &file, const Place &named_at = {});
/// The two halves of read_text(), for a reader that must leave the names of files as they are.
std::string read_unicode(const std::filesystem::path &file, const Place &named_at,
                         std::size_t max_bytes);
std::string plain_characters(std::string_view text);

std::string_view trim(std::string_view text);
/// The trimmed pieces between separators; none for a blank text.
std::vector<std::string> split(std::string_view text, char separator);
std::string join(const std::vector<std::string> &words, std::string_view separator = ", ");
/// Lower case, trimmed, and with each run of white space as one space.
std::string folded(std::string_view text);

/// The whole text as a finite number, in any locale.
std::optional<double> to_number(std::string_view text);

/// In single quotes, and cut short if it is long: for a user's text in a message.
std::string in_quotes(std::string_view text);
/// " Did you mean 'X'?" for the nearest candidate, or "" if none is near.
std::string suggestion(std::string_view word, const std::vector<std::string> &candidates);

} // namespace emi
