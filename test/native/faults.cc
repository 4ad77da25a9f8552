// The test side of native/faults.h: a seeded schedule of failures, one for each thread.
#include "faults.h"

#include <algorithm>
#include <array>
#include <bit>
#include <random>
#include <string_view>
#include <vector>

#include "binding/exports.h"

namespace nioloop {
namespace {

using faults::Site;

// In the order of `Site`.
constexpr auto kSiteNames = std::to_array<std::string_view>(
    {"none", "accept", "connect", "socket", "receive", "send", "selectorOpen", "selectorUpdate",
     "selectorWait", "ringSetup", "ringEnter"});
static_assert(kSiteNames.size() == static_cast<size_t>(Site::kRingEnter) + 1);

constexpr uint32_t kMillion = 1'000'000;

struct Rule {
  Site site;
  // Zero cuts the call short instead of failing it.
  int error;
  uint32_t per_million;
  int64_t limit;
  int64_t fired = 0;
};

// NOLINTNEXTLINE(cert-msc32-c,cert-msc51-cpp): being predictable is the point.
struct Schedule {
  // The first rule of a kind that comes up for this call, if any does.
  const Rule* Draw(Site site, bool failing) {
    for (Rule& rule : rules) {
      if (rule.site != site || (rule.error != 0) != failing || rule.fired >= rule.limit) continue;
      if (random() % kMillion >= rule.per_million) continue;
      ++rule.fired;
      return &rule;
    }
    return nullptr;
  }

  std::vector<Rule> rules;
  std::mt19937 random;
};

thread_local Schedule schedule;  // NOLINT(cert-err58-cpp): neither member throws.

// Forgets every rule.
void Reset(ThreadState& /*state*/, int32_t seed) {
  schedule.rules.clear();
  schedule.random.seed(seed);
}

// Returns the rule's number.
int AddRule(ThreadState& /*state*/, const std::string& site, int32_t error, int32_t per_million,
            int64_t limit) {
  const auto name = std::find(kSiteNames.begin() + 1, kSiteNames.end(), site);
  Require(name != kSiteNames.end(), "there is no such site");
  Require(error >= 0 && per_million >= 0, "the rule is out of range");
  schedule.rules.push_back({static_cast<Site>(name - kSiteNames.begin()), error,
                            static_cast<uint32_t>(per_million), limit});
  return static_cast<int>(schedule.rules.size()) - 1;
}

int64_t Fired(ThreadState& /*state*/, int32_t rule) {
  Require(static_cast<size_t>(rule) < schedule.rules.size(), "there is no such rule");
  return schedule.rules[rule].fired;
}

}  // namespace

int faults::Failure(Site site) {
  const Rule* rule = schedule.Draw(site, true);
  return rule == nullptr ? 0 : rule->error;
}

size_t faults::Portion(Site site, size_t amount) {
  if (amount < 2 || schedule.Draw(site, false) == nullptr) return amount;
  // Every order of magnitude is as likely, or a read of 64 KiB would seldom cut a small message.
  const size_t ceiling = size_t{1} << schedule.random() % std::bit_width(amount);
  return 1 + schedule.random() % std::min(ceiling, amount - 1);
}

void ExportFaults(Exports& exports) {
  exports.Add<Reset>("faultsReset");
  exports.Add<AddRule>("faultsAddRule");
  exports.Add<Fired>("faultsFired");
}

}  // namespace nioloop
