#include <emi/parallel/halo.h>

#include <emi/parallel/requests.h>

namespace emi {

Halo::Halo(const Communicator &ranks, std::span<const Ghost> ghosts,
           const std::function<Index(Index)> &entry_of)
    : ranks_(&ranks) {
  std::vector<std::vector<Index>> entries(ranks.size()), names(ranks.size());
  for (const Ghost &ghost : ghosts) {
    entries[ghost.owner].push_back(ghost.entry);
    names[ghost.owner].push_back(ghost.name);
  }
  std::vector<std::vector<Index>> wanted = all_to_all(ranks, std::move(names));
  for (int rank = 0; rank < ranks.size(); ++rank) {
    Neighbour neighbour{rank, std::move(wanted[rank]), std::move(entries[rank])};
    if (entry_of)
      for (Index &entry : neighbour.own)
        entry = entry_of(entry);
    if (!neighbour.own.empty() || !neighbour.ghosts.empty())
      neighbours_.push_back(std::move(neighbour));
  }
}

Halo Halo::renumbered(const std::function<Index(Index)> &place) const {
  Halo result = *this;
  for (Neighbour &neighbour : result.neighbours_)
    for (std::vector<Index> *list : {&neighbour.own, &neighbour.ghosts})
      for (Index &entry : *list)
        entry = place(entry);
  return result;
}

template <typename T, typename Store>
void Halo::transfer(T *x, List from, List to, const Store &store) const {
  if (neighbours_.empty())
    return;
  out_.resize(neighbours_.size());
  in_.resize(neighbours_.size());
  for (std::size_t k = 0; k < neighbours_.size(); ++k) {
    const Neighbour &neighbour = neighbours_[k];
    out_[k].rank = in_[k].rank = neighbour.rank;
    out_[k].bytes.resize((neighbour.*from).size() * sizeof(T));
    in_[k].bytes.resize((neighbour.*to).size() * sizeof(T));
    char *next = out_[k].bytes.data();
    for (const Index entry : neighbour.*from) {
      std::memcpy(next, x + entry, sizeof(T));
      next += sizeof(T);
    }
  }
  ranks_->exchange(out_, in_);
  for (std::size_t k = 0; k < neighbours_.size(); ++k) {
    const char *next = in_[k].bytes.data();
    for (const Index entry : neighbours_[k].*to) {
      T value;
      std::memcpy(&value, next, sizeof(T));
      store(x[entry], value);
      next += sizeof(T);
    }
  }
}

template <typename T>
void Halo::update_ghosts(T *x) const {
  transfer(x, &Neighbour::own, &Neighbour::ghosts, [](T &ghost, T value) { ghost = value; });
}

template <typename T>
void Halo::collect_ghosts(T *x) const {
  transfer(x, &Neighbour::ghosts, &Neighbour::own, [](T &own, T value) { own += value; });
  for (const Neighbour &neighbour : neighbours_)
    for (const Index entry : neighbour.ghosts)
      x[entry] = 0;
}

template void Halo::update_ghosts(float *) const;
template void Halo::update_ghosts(double *) const;
template void Halo::collect_ghosts(float *) const;
template void Halo::collect_ghosts(double *) const;

} // namespace emi
