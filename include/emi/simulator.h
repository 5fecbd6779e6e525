#pragma once

// A run as an object: find_package(emi), and link emi::simulator. It needs C++17.
// Units are um, ms and mV. Later versions add to this header, and change nothing that is here.

#include <emi/error.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace emi {
inline namespace v1 {

/// A tissue that has been read and discretised once, and is then stepped, read and changed.
///
/// Bad input throws an InputError and changes nothing. After a NumericalError the simulator must be
/// restored from a snapshot before it goes on. It prints nothing, and leaves its host's threads,
/// floating-point mode and signals as it found them. Several may live in one process, each used by
/// one thread at a time. On MPI ranks, all must make the same calls in the same order.
class Simulator {
public:
  /// Keys and values as for --set, such as {"Time/Step", "20 us"}. Later wins.
  using Keys = std::vector<std::pair<std::string, std::string>>;

  /// Takes the place of Geometry/Mesh/File. That section's other keys apply.
  struct Mesh {
    std::size_t dimension = 3;            ///< The coordinates of each point.
    std::vector<double> points;           ///< x, y, z of the first, then of the second, ...
    std::size_t corners = 0;              ///< Of each element.
    std::vector<std::int64_t> elements;   ///< Their points, from 0, in VTK's order.
    std::vector<std::int64_t> tags;       ///< Of each element: the bath's, or a cell's number.
    std::vector<std::int64_t> faces = {}; ///< The points of tagged faces, if any.
    std::vector<std::int64_t> face_tags = {};
  };

  /// Takes the place of Geometry/Image/File. That section's other keys apply.
  struct Image {
    std::vector<std::size_t> shape;   ///< Voxels along z, y and x; or along y and x.
    std::vector<std::int64_t> labels; ///< x varies fastest.
  };

  /// What to simulate.
  struct Input {
    std::filesystem::path file = {}; ///< A .prm file; empty if the keys say it all.
    Keys keys = {};
    /// The result folder. If it is empty, none is written unless `always_write` is set.
    std::filesystem::path output = {};
    bool always_write = false; ///< To Output/Directory or its default, as the program does.
    bool resume = false;       ///< From the folder's checkpoint, if it has one.
    bool replace = false;      ///< Deletes the folder's earlier results, and keeps no copy.
    /// Saves the memory that only table("probes") needs, and so refuses that.
    bool lean = false;
    /// Has the constructor read, discretise and check all, and leave the rest to start().
    bool check_only = false;
    std::optional<Mesh> mesh = {};
    std::optional<Image> image = {};
  };

  /// What to simulate with.
  struct Context {
    int threads = 0; ///< 0 for all cores that are free.
    /// MPI_Comm_c2f() of the communicator whose ranks share the tissue.
    std::optional<int> communicator = {};
    /// Instead, the ranks that mpirun started, if it did. MPI is started if need be.
    bool launched_ranks = false;
    /// Hears each line of the log as it comes.
    std::function<void(bool is_warning, const std::string &line)> log = {};
  };

  explicit Simulator(const std::filesystem::path &file, const Keys &keys = {},
                     const std::filesystem::path &output = {});
  explicit Simulator(Input input);
  Simulator(Input input, const Context &context);
  /// Runs the trials of an adaptive mesh, opens the folder and records the initial state, unless
  /// that has been done. `before_writing` is called between the first two.
  void start(const std::function<void()> &before_writing = {});

  Simulator(Simulator &&) noexcept;
  Simulator &operator=(Simulator &&) noexcept;
  /// Closes it; call close() to hear of a failure in that.
  ~Simulator();

  // Time.

  double time() const;
  double end_time() const;   ///< Time/End
  std::size_t steps() const; ///< All that it has taken, also those that restore() undid.

  /// Steps to `time`, and moves Time/End there if that is earlier. A fixed step stops at the first
  /// step's end that is not before it. `until` is asked after each step, and stops the advance by
  /// returning true on any rank. Returns whether it did.
  bool advance(double time, const std::function<bool()> &until = {});
  /// From now on, calls this after each step. It may read and set, but not advance.
  void on_step(std::function<void(Simulator &)> callback);

  // The membrane. On ranks, each has the points of its own cells.

  std::vector<std::array<double, 3>> membrane_points() const;
  std::vector<std::int64_t> membrane_cells() const; ///< The number of each point's cell.
  std::vector<double> membrane_areas() const;       ///< What each point stands for, in um^2.

  /// At each membrane point: v, u_i, u_e, I_m, I_applied, or a state, current or parameter of the
  /// model. It is a NaN where a point's model lacks the name.
  std::vector<double> get(const std::string &name) const;
  /// Sets v, a state or a parameter at each membrane point; a NaN leaves its point as it is. The
  /// potentials in space and I_m follow with the next step.
  void set(const std::string &name, const std::vector<double> &values);
  /// The same with one value for all; or, if the name holds a '/', sets that key.
  void set(const std::string &name, double value);
  void set(const std::string &key, const std::string &value);
  /// Changes keys from now on, all or none: those of membranes, gap junctions, stimuli, the
  /// boundary's potential, time and the solver. Any that needs a new mesh is refused.
  void set(const Keys &keys);

  // The potentials in space.

  /// In place of a cell's number.
  static constexpr std::int64_t bath = std::numeric_limits<std::int64_t>::min();
  std::vector<std::int64_t> cell_numbers() const;

  /// The elements of one cell or of the bath; on ranks, those that this one has.
  struct DomainMesh {
    std::size_t dimension = 3, degree = 1;
    std::vector<std::array<double, 3>> nodes;
    std::size_t corners = 0, nodes_per_element = 0;
    /// Each element's corners in VTK's order, and then, for degree 2, its other nodes in no order.
    std::vector<std::size_t> elements;
  };
  DomainMesh mesh(std::int64_t domain) const;
  /// u_i or u_e at that mesh's nodes.
  std::vector<double> potential(std::int64_t domain) const;

  // Results.

  /// The columns of one of the result folder's tables. What never happened is a NaN.
  struct Table {
    std::vector<std::string> names; ///< In the file's order.
    std::map<std::string, std::vector<double>> numbers;
    std::map<std::string, std::vector<std::int64_t>> whole_numbers; ///< Also among the numbers.
    std::map<std::string, std::vector<std::string>> texts;

    const std::vector<double> &operator[](const std::string &name) const {
      return numbers.at(name);
    }
  };
  /// "probes", "cells", "beats", "velocities" or "spikes", as they stand now.
  Table table(const std::string &name) const;

  std::string log() const;
  std::vector<std::string> warnings() const;
  /// Adds a line to the log.
  void note(const std::string &line);
  /// The result folder; empty if there is none.
  std::filesystem::path output() const;

  // Going back.

  /// All of a simulator at one time, in memory: state, keys, parameters and tables.
  class Snapshot {
  public:
    double time() const;

  private:
    friend class Simulator;
    struct Contents;
    explicit Snapshot(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}
    std::shared_ptr<const Contents> contents_;
  };
  Snapshot snapshot() const;
  /// The same calls then give the same results again, to the last bit. A result folder is cut back
  /// to the snapshot's time.
  void restore(const Snapshot &snapshot);

  /// Completes the result folder. Afterwards the simulator can be read, and not changed. With a
  /// reason, the run's status is "interrupted".
  void close(const std::string &reason = {});

private:
  struct Parts;
  Parts &parts() const;
  std::unique_ptr<Parts> parts_;
};

} // namespace v1
} // namespace emi
