#include "support/support.h"

#include <sys/wait.h>

#include <cstdlib>
#include <fstream>
#include <sstream>

namespace emi::test {
namespace fs = std::filesystem;

namespace {
std::string for_shell(const std::string &word) {
  std::string result = "'";
  for (const char c : word)
    result += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return result + "'";
}

/// As tests/CMakeLists.txt does for CTest, for a test program that is started by hand.
[[maybe_unused]] const bool spares_the_users_cache =
    setenv("EMI_CACHE", EMI_BINARY_DIR "/tests/cache", 1) == 0 &&
    setenv("EMI_CACHE_SIZE", "0", 1) == 0;
} // namespace

fs::path source_path(const std::string &relative) {
  return fs::path(EMI_SOURCE_DIR) / relative;
}

fs::path data_path(const std::string &relative) {
  const char *root = std::getenv("EMI_TEST_DATA");
  return root != nullptr && *root != '\0' ? fs::path(root) / relative : fs::path();
}

Scratch::Scratch() {
  std::string name = (fs::temp_directory_path() / "emi-test-XXXXXX").string();
  if (mkdtemp(name.data()) == nullptr)
    throw std::runtime_error("cannot make " + name);
  path_ = name;
}

Scratch::~Scratch() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

fs::path Scratch::write(const std::string &name, const std::string &bytes) const {
  fs::path file = path_ / name;
  fs::create_directories(file.parent_path());
  std::ofstream(file, std::ios::binary) << bytes;
  return file;
}

std::string file_bytes(const fs::path &file) {
  std::ostringstream bytes;
  bytes << std::ifstream(file, std::ios::binary).rdbuf();
  return bytes.str();
}

testing::AssertionResult refuses(const std::function<void()> &action,
                                 const std::vector<std::string> &words) {
  try {
    action();
  } catch (const InputError &error) {
    for (const std::string &word : words)
      if (std::string(error.what()).find(word) == std::string::npos)
        return testing::AssertionFailure() << "no '" << word << "' in: " << error.what();
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "the input was accepted";
}

Outcome run_emi(const std::vector<std::string> &arguments, const fs::path &folder) {
  const Scratch streams;
  std::string command = "cd " + for_shell(folder) + " && " + for_shell(EMI_BINARY_DIR "/emi");
  for (const std::string &argument : arguments)
    command += " " + for_shell(argument);
  command += " >" + for_shell(streams.path() / "out") + " 2>" + for_shell(streams.path() / "err");
  const int status = std::system(command.c_str());
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
          file_bytes(streams.path() / "out"), file_bytes(streams.path() / "err")};
}

} // namespace emi::test
