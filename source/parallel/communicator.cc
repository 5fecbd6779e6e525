#include <emi/parallel/communicator.h>

#include <numeric>

namespace emi {

double Communicator::sum(double value) const {
  reduce({&value, 1}, Operation::sum);
  return value;
}

double Communicator::max(double value) const {
  reduce({&value, 1}, Operation::max);
  return value;
}

int Communicator::first_with(bool condition) const {
  return static_cast<int>(min(condition ? rank_ : size_));
}

std::vector<std::size_t> Communicator::offsets(std::size_t count) const {
  std::vector<double> counts(size_ + 1);
  counts[rank_ + 1] = static_cast<double>(count);
  reduce(counts, Operation::sum);
  std::partial_sum(counts.begin(), counts.end(), counts.begin());
  return {counts.begin(), counts.end()};
}

std::string Communicator::broadcast(const std::string &bytes, int from) const {
  return concatenate(rank_ == from ? bytes : std::string());
}

std::string Communicator::concatenate(const std::string &bytes) const {
  std::string all;
  for (const std::string &part : all_to_all(std::vector(size_, bytes)))
    all += part;
  return all;
}

void Communicator::send(std::string bytes, int to) const {
  std::vector<Message> out{{to, to_bytes(std::vector{bytes.size()})}}, none;
  exchange(out, none);
  out[0].bytes = std::move(bytes);
  exchange(out, none);
}

std::string Communicator::receive(int from) const {
  std::vector<Message> in{{from, std::string(sizeof(std::size_t), '\0')}}, none;
  exchange(none, in);
  in[0].bytes.resize(from_bytes<std::size_t>(in[0].bytes)[0]);
  exchange(none, in);
  return std::move(in[0].bytes);
}

const Communicator &one_process() {
  static const Communicator alone;
  return alone;
}

} // namespace emi
