#include "support/cache.h"

#include <emi/base/content_cache.h>

#include <sys/resource.h>

#include <fstream>
#include <thread>

namespace emi {
namespace {
namespace fs = std::filesystem;

Digest key(int number) {
  return Digest().add(number);
}

TEST(Digest, IsSha256OfLengthsAndBytes) {
  // From sha256sum, of nothing and of printf '\3\0\0\0\0\0\0\0abc'.
  EXPECT_EQ(Digest().hex(), "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
  EXPECT_EQ(Digest().add("abc").hex(),
            "ce91dc5eec0139adf091900d225971d6ad246a845bad791b5693a9d0d55dd391");
  EXPECT_NE(Digest().add("ab").add("c").hex(), Digest().add("a").add("bc").hex());
}

TEST(Digest, TakesAFileByItsBytes) {
  const test::Scratch scratch;
  const std::string bytes(200'000, 'x');
  Digest one, same, other;
  ASSERT_TRUE(one.add_file(scratch.write("one", bytes + "a")));
  ASSERT_TRUE(same.add_file(scratch.write("same", bytes + "a")));
  ASSERT_TRUE(other.add_file(scratch.write("other", bytes + "b")));
  EXPECT_EQ(one.hex(), same.hex());
  EXPECT_NE(one.hex(), other.hex());
  EXPECT_FALSE(one.add_file(scratch.path()));
  EXPECT_FALSE(one.add_file(scratch.path() / "none"));
}

TEST(Digest, TellsAProgramFromALibrary) {
  static const int one = 1, other = 2;
  EXPECT_EQ(Digest().add_code(&one).hex(), Digest().add_code(&other).hex());
  // The text of the message lies in the C++ library.
  EXPECT_NE(Digest().add_code(&one).hex(), Digest().add_code(std::bad_alloc().what()).hex());
}

TEST(ContentCache, GivesBackWhatWasStoredUnderThatKindAndKey) {
  const test::OwnCache own;
  const std::string bytes("a\0b", 3);
  EXPECT_FALSE(ContentCache("mesh").load(key(1)));
  ContentCache("mesh").store(key(1), bytes);
  ContentCache("mesh").store(key(2), "");
  EXPECT_EQ(ContentCache("mesh").load(key(1)), bytes);
  EXPECT_EQ(ContentCache("mesh").load(key(2)), "");
  EXPECT_FALSE(ContentCache("mesh").load(key(3)));
  EXPECT_FALSE(ContentCache("domain").load(key(1)));
  EXPECT_EQ(fs::status(own.folder()).permissions(), fs::perms::owner_all);
  EXPECT_EQ(fs::status(own.entries().at(0)).permissions(),
            fs::perms::owner_read | fs::perms::owner_write);
}

TEST(ContentCache, FindsNoEntryThatIsChangedOrCutAnywhere) {
  const test::OwnCache own;
  const ContentCache cache("mesh");
  cache.store(key(1), "some bytes");
  const fs::path file = own.entries().at(0);
  const std::string whole = test::file_bytes(file);
  for (std::size_t k = 0; k < whole.size(); ++k) {
    std::string changed = whole;
    changed[k] ^= 1;
    for (const std::string &damaged : {changed, whole.substr(0, k)}) {
      std::ofstream(file, std::ios::binary) << damaged;
      EXPECT_FALSE(cache.load(key(1))) << k;
    }
  }
  cache.store(key(1), "some bytes");
  EXPECT_EQ(cache.load(key(1)), "some bytes");
}

TEST(ContentCache, FindsNoEntryUnderAnothersName) {
  const test::OwnCache own;
  const ContentCache cache("mesh");
  cache.store(key(1), "one");
  const std::string first = test::file_bytes(own.entries().at(0));
  cache.store(key(2), "two");
  for (const fs::path &file : own.entries())
    std::ofstream(file, std::ios::binary) << first;
  EXPECT_EQ(cache.load(key(1)), "one");
  EXPECT_FALSE(cache.load(key(2)));
}

TEST(ContentCache, KeepsItsSizeByLosingWhatWasUsedLongestAgo) {
  const test::OwnCache own("100 kB");
  const ContentCache cache("mesh");
  for (int k = 0; k < 100; ++k) {
    cache.store(key(k), std::string(3000, 'x'));
    ASSERT_TRUE(cache.load(key(0))) << k;
    std::uintmax_t total = 0;
    for (const fs::path &file : own.entries())
      total += fs::file_size(file);
    ASSERT_LE(total, 100'000);
  }
  cache.store(key(100), std::string(99'000, 'x')); // Would push out all the others.
  for (int k = 1; k <= 100; ++k)
    if (k < 60 || k > 75) {
      EXPECT_EQ(cache.load(key(k)).has_value(), k > 75 && k < 100) << k;
    }
}

TEST(ContentCache, GivesEachOfManyWritersAWholeEntry) {
  const test::OwnCache own;
  const ContentCache cache("mesh");
  std::vector<std::jthread> threads;
  for (const char letter : {'a', 'b', 'c', 'd'})
    threads.emplace_back([&cache, letter] {
      for (int k = 0; k < 20; ++k) {
        cache.store(key(1), std::string(100'000, letter));
        const std::string found = cache.load(key(1)).value_or("none");
        EXPECT_TRUE(found == std::string(100'000, found[0]));
      }
    });
  threads.clear();
  EXPECT_EQ(own.entries().size(), 1);
}

TEST(ContentCache, IsOffAtSizeZeroOrInAFolderThatOthersCanWrite) {
  {
    const test::OwnCache own("0");
    ContentCache("mesh").store(key(1), "one");
    EXPECT_FALSE(fs::exists(own.folder()));
  }
  const test::OwnCache own;
  ContentCache("mesh").store(key(1), "one");
  fs::permissions(own.folder(), fs::perms::others_write, fs::perm_options::add);
  EXPECT_FALSE(ContentCache("mesh").is_on());
  EXPECT_FALSE(ContentCache("mesh").load(key(1)));
}

TEST(ContentCache, GoesOnWhenItCannotWrite) {
  const test::OwnCache own;
  const ContentCache cache("mesh");
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit small{1000, usual.rlim_max};
  setrlimit(RLIMIT_FSIZE, &small);
  cache.store(key(1), std::string(2000, 'x'));
  setrlimit(RLIMIT_FSIZE, &usual);
  EXPECT_TRUE(own.entries().empty());

  fs::remove(own.folder());
  std::ofstream(own.folder()) << "a file in the folder's place";
  cache.store(key(1), "one");
  EXPECT_FALSE(cache.load(key(1)));
  EXPECT_FALSE(ContentCache("mesh").is_on());
}

TEST(ContentCache, RefusesASizeThatIsNone) {
  for (const char *size : {"big", "-1 GB", "5", "5 miles"}) {
    const test::OwnCache own(size);
    EXPECT_TRUE(test::refuses([] { ContentCache("mesh"); }, {"EMI_CACHE_SIZE", size}));
  }
}

} // namespace
} // namespace emi
