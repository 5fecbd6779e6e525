// The module emi._native: the installed C++ interface, with NumPy arrays for its vectors. The
// package's own classes give it names, types and defaults.

#include <emi/simulator.h>
#include <emi/single_cell.h>

#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>

namespace {
namespace py = pybind11;
using emi::Simulator;
using emi::SingleCell;

/// Other Python threads run meanwhile.
using Unlocked = py::call_guard<py::gil_scoped_release>;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <typename T>
std::vector<T> to_vector(const Array<T> &array) {
  return {array.data(), array.data() + array.size()};
}

template <typename T>
Array<T> to_array(const std::vector<T> &values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

Array<double> to_array(const std::vector<std::array<double, 3>> &points) {
  return Array<double>({points.size(), std::size_t{3}},
                       points.empty() ? nullptr : points.front().data());
}

/// A member that returns a vector, as one that returns an array.
template <typename Class, typename Result, typename... Arguments>
auto as_array(Result (Class::*member)(Arguments...) const) {
  return [member](const Class &object, Arguments... arguments) {
    return to_array((object.*member)(arguments...));
  };
}

/// Lets Ctrl-C through, and calls `poll`, some twenty times a second. It takes the lock itself.
class Poller {
public:
  explicit Poller(const std::function<void()> &poll) : poll_(poll) {}

  void operator()() {
    const auto now = std::chrono::steady_clock::now();
    if (now - last_ < std::chrono::milliseconds(50))
      return;
    last_ = now;
    const py::gil_scoped_acquire lock;
    if (PyErr_CheckSignals() != 0)
      throw py::error_already_set();
    if (poll_)
      poll_();
  }

private:
  const std::function<void()> &poll_;
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

bool advance(Simulator &simulator, double time, const std::function<bool()> &until,
             const std::function<void()> &poll) {
  Poller poller(poll);
  return simulator.advance(time, [&] {
    poller();
    return until && until();
  });
}

py::dict to_columns(const Simulator::Table &table) {
  py::dict columns;
  for (const std::string &name : table.names)
    if (const auto text = table.texts.find(name); text != table.texts.end())
      columns[py::str(name)] = py::module_::import("numpy").attr("array")(text->second, "str");
    else if (const auto whole = table.whole_numbers.find(name); whole != table.whole_numbers.end())
      columns[py::str(name)] = to_array(whole->second);
    else
      columns[py::str(name)] = to_array(table[name]);
  return columns;
}

/// Raises what emi.run() does for the same fault, in the same words.
void translate(std::exception_ptr failure) { // NOLINT(performance-unnecessary-value-param)
  const auto raise = [](const std::exception &error, int status) {
    const char *name = status == 2 ? "InputError" : status == 3 ? "NumericalError" : "RunError";
    const py::object kind = py::module_::import("emi.runs").attr(name);
    const py::bytes message(std::string("Error: ") + error.what());
    PyErr_SetObject(kind.ptr(), kind(message.attr("decode")("utf-8", "replace"), status).ptr());
  };
  try {
    std::rethrow_exception(failure);
  } catch (const emi::Error &error) {
    raise(error, error.status());
  } catch (const py::builtin_exception &) {
    throw;
  } catch (const std::runtime_error &error) {
    raise(error, 1);
  }
}

void bind_input(py::module_ &module) {
  using Input = Simulator::Input;
  using Whole = Array<std::int64_t>;
  py::class_<Input>(module, "Input")
      .def(py::init([](const std::string &file, const Simulator::Keys &keys,
                       const std::string &output, bool resume, bool replace) {
        return Input{
            .file = file, .keys = keys, .output = output, .resume = resume, .replace = replace};
      }))
      .def("set_mesh",
           [](Input &input, const Array<double> &points, const Whole &elements, const Whole &tags,
              const Whole &faces, const Whole &face_tags) {
             input.mesh = {static_cast<std::size_t>(points.shape(1)),
                           to_vector(points),
                           static_cast<std::size_t>(elements.shape(1)),
                           to_vector(elements),
                           to_vector(tags),
                           to_vector(faces),
                           to_vector(face_tags)};
           })
      .def("set_image", [](Input &input, const Whole &labels) {
        input.image = {{labels.shape(), labels.shape() + labels.ndim()}, to_vector(labels)};
      });
}

void bind_simulator(py::module_ &module) {
  using Listener = decltype(Simulator::Context::log);
  module.attr("BATH") = Simulator::bath;
  py::class_<Simulator::Snapshot>(module, "Snapshot", "A simulator at one time, in memory.")
      .def_property_readonly("time", &Simulator::Snapshot::time);
  py::class_<Simulator>(module, "Simulator")
      .def(py::init([](Simulator::Input &input, int threads, std::optional<int> communicator,
                       const Listener &log) {
        const py::gil_scoped_release unlocked;
        return Simulator(std::move(input),
                         {.threads = threads, .communicator = communicator, .log = log});
      }))
      .def("time", &Simulator::time)
      .def("end_time", &Simulator::end_time)
      .def("steps", &Simulator::steps)
      .def("advance", &advance, Unlocked())
      .def("membrane_points", as_array(&Simulator::membrane_points))
      .def("membrane_cells", as_array(&Simulator::membrane_cells))
      .def("membrane_areas", as_array(&Simulator::membrane_areas))
      .def("cell_numbers", as_array(&Simulator::cell_numbers))
      .def("get", as_array(&Simulator::get))
      .def("potential", as_array(&Simulator::potential))
      .def("mesh",
           [](const Simulator &simulator, std::int64_t domain) {
             const Simulator::DomainMesh mesh = simulator.mesh(domain);
             return py::make_tuple(to_array(mesh.nodes), to_array(mesh.elements),
                                   mesh.nodes_per_element);
           })
      .def("set_values",
           [](Simulator &simulator, const std::string &name, const Array<double> &array) {
             const std::vector<double> values = to_vector(array);
             const py::gil_scoped_release unlocked;
             simulator.set(name, values);
           })
      .def("set_keys", py::overload_cast<const Simulator::Keys &>(&Simulator::set), Unlocked())
      .def("table", [](const Simulator &simulator,
                       const std::string &name) { return to_columns(simulator.table(name)); })
      .def("log", &Simulator::log)
      .def("warnings", &Simulator::warnings)
      .def("snapshot", &Simulator::snapshot, Unlocked())
      .def("restore", &Simulator::restore, Unlocked())
      .def("close", &Simulator::close, Unlocked());
}

/// The time and these quantities, at each sample in turn.
Array<double> record(SingleCell &cell, double time, const std::vector<std::string> &names,
                     std::optional<double> interval) {
  for (const std::string &name : names)
    cell.get(name); // Refuses a wrong one before anything moves.
  std::vector<double> rows;
  const std::function<void()> nothing;
  Poller poller(nothing);
  const auto sample = [&] {
    poller();
    rows.push_back(cell.time());
    for (const std::string &name : names)
      rows.push_back(cell.get(name));
  };
  {
    const py::gil_scoped_release unlocked;
    cell.advance(time, sample, interval);
  }
  return to_array(rows);
}

void bind_cell(py::module_ &module) {
  using Text = const std::string &;
  py::class_<SingleCell>(module, "Cell")
      .def(py::init([](Text model, const std::vector<std::pair<std::string, double>> &set,
                       double capacitance, Text scheme, std::optional<double> step, Text state,
                       Text potential, Text time, Text stimulus, Text time_unit) {
        const py::gil_scoped_release unlocked;
        return std::make_unique<SingleCell>(model, SingleCell::Options{capacitance, scheme, step,
                                                                       state, set, potential, time,
                                                                       stimulus, time_unit});
      }))
      .def("copy", [](const SingleCell &cell) { return cell; })
      .def("time", &SingleCell::time)
      .def("get", &SingleCell::get)
      .def("set", &SingleCell::set)
      .def("stimulate", &SingleCell::stimulate)
      .def("record", &record)
      .def("states", &SingleCell::states)
      .def("parameters", &SingleCell::parameters)
      .def("save_state", [](const SingleCell &cell, Text file) { cell.save_state(file); })
      .def("warnings", &SingleCell::warnings);
}

} // namespace

PYBIND11_MODULE(_native, module) {
  py::register_local_exception_translator(translate);
  bind_input(module);
  bind_simulator(module);
  bind_cell(module);
}
