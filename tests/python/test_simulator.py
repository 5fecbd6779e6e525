"""emi.Simulator and emi.Cell, on a strand that runs in a fraction of a second."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import emi
from small_runs import STRAND, RunTest

HAS_ELEMENTS = os.environ["EMI_WITH_DEAL_II"] == "1"
ELEMENTS = {"Method": "finite elements"}
TABLES = ("probes", "cells", "beats", "velocities", "spikes")
# The accuracy that the default step aims at, in ms and mV.
TIME_ERROR, POTENTIAL_ERROR = 0.025, 1.0


def strand(overrides=None, **options):
    return emi.Simulator(STRAND, overrides, **{"threads": 1, **options})


def everything(simulator):
    """All that can be read, for comparing to the last bit."""
    state = {name: simulator.get(name)
             for name in ("v", "m", "g_Na", "I_m", "I_applied", "u_e")}
    for table in TABLES:
        state |= {f"{table} {name}": column
                  for name, column in getattr(simulator, table).items()}
    return state | {"time": simulator.time}


class SimulatorTest(RunTest):
    def assert_same(self, first, second):
        self.assertEqual(list(first), list(second))
        for name in first:
            assert_array_equal(first[name], second[name], err_msg=name)

    def assert_tables_match(self, simulator, results):
        """The files hold ten digits."""
        for table in TABLES:
            ours, theirs = getattr(simulator, table), getattr(results, table)
            self.assertEqual(list(ours), list(theirs))
            for name, column in ours.items():
                if column.dtype.kind == "f":
                    assert_allclose(column, theirs[name], rtol=1e-9, err_msg=name)
                else:
                    assert_array_equal(column, theirs[name], err_msg=name)


class Stepping(SimulatorTest):
    def test_it_gives_the_programs_results(self):
        cases = [{}, {"Time/Step": 0.02}, {"Time/Scheme": "first order"}]
        for keys in cases + [ELEMENTS] * HAS_ELEMENTS:
            with self.subTest(keys), strand(keys) as s:
                self.assertFalse(s.advance())
                self.assertEqual(s.time, 4)
                self.assert_tables_match(s, self.simulate(keys))

    def test_its_folder_is_the_programs(self):
        theirs = self.simulate().directory
        with strand({"Output/Report": False}, output=self.folder / "mine") as s:
            s.advance()
        self.assertEqual(emi.Results(self.folder / "mine").summary["status"], "done")
        for file in [*theirs.glob("*.csv"), *theirs.glob("fields/*")]:
            mine = self.folder / "mine" / file.relative_to(theirs)
            self.assertEqual(mine.read_bytes(), file.read_bytes(), file)

    def test_stops_on_the_way_cost_no_accuracy(self):
        with strand() as s:
            for time in (0.0, 1e-3, 0.37, 0.37, 1.0, 1 + 1e-6, 2.5, 4):
                s.advance(time)
                self.assertAlmostEqual(s.time, time, delta=1e-12)
            assert_allclose(s.cells["activation"], self.simulate().cells["activation"],
                            atol=TIME_ERROR)

    def test_a_fixed_step_stops_at_the_first_step_that_is_not_early(self):
        with strand({"Time/Step": 0.02}) as s:
            s.advance(0.05)
            self.assertAlmostEqual(s.time, 0.06)
            s.advance(0.055)
            self.assertEqual(s.steps, 3)

    def test_it_runs_on_past_the_end_with_the_pulses_that_are_due(self):
        paced = {"Stimulus left/Period": 20}
        with strand(paced) as s:
            s.advance(25)
            self.assertEqual((s.time, s.end_time), (25, 25))
            whole = self.simulate({**paced, "Time/End": 25})
            assert_array_equal(s.beats["beat"].max(), 2)
            assert_allclose(s.beats["activation"], whole.beats["activation"], atol=TIME_ERROR)

    def test_callbacks_see_every_step_and_can_stop_it(self):
        with strand() as s:
            times = []
            s.on_step(lambda now: times.append(now.time))
            self.assertTrue(s.advance(until=lambda now: now.get("v").max() > 0))
            self.assertEqual(len(times), s.steps)
            self.assertEqual(times[-1], s.time)
            self.assertLess(s.time, 1)
            with self.assertRaisesRegex(emi.InputError, "cannot advance"):
                s.advance(until=lambda now: now.advance())
            self.assertFalse(s.advance())

    def test_a_callback_that_holds_v_clamps_the_strand(self):
        with strand({"Stimulus left/Current density": 0, "Time/Step": 0.005}) as s:
            s.on_step(lambda now: now.set("v", -80))
            s.advance(1)
            # Hodgkin and Huxley's steady m at -80 mV; its time constant is 0.1 ms.
            alpha, beta = 0.1 * 40 / np.expm1(4), 4 * np.exp(15 / 18)
            assert_allclose(s.get("m"), alpha / (alpha + beta), rtol=0.02)

    def test_several_step_at_once_as_each_does_alone(self):
        def finish(resistance):
            with strand({"Gap junctions/Resistance": resistance}) as s:
                s.advance()
                return everything(s)

        resistances = [0.01, 0.05, 0.2]
        with ThreadPoolExecutor(3) as pool:
            together = list(pool.map(finish, resistances))
        for resistance, result in zip(resistances, together):
            self.assert_same(result, finish(resistance))

    def test_other_threads_run_while_it_steps_and_ctrl_c_stops_it(self):
        with strand({"Time/End": 1e6, "Time/Step": 0.01, "Output/Probe interval": 1e4}) as s:
            threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
            with self.assertRaises(KeyboardInterrupt):
                s.advance()
            stopped = s.time
            s.advance(stopped + 1)
            self.assertAlmostEqual(s.time, stopped + 1)

    def test_the_progress_bar_reaches_its_end(self):
        shown = io.StringIO()
        with strand() as s, contextlib.redirect_stderr(shown):
            s.advance(progress=True)
        self.assertIn("100%", shown.getvalue())

    def test_it_prints_and_writes_nothing_unasked(self):
        for keys in [{}] + [ELEMENTS] * HAS_ELEMENTS:
            keys = {**keys, "Stimulus late/Current density": 1, "Stimulus late/Start": 9}
            script = (f"import emi\ns = emi.Simulator('strand.prm', {keys})\n"
                      "s.advance()\ns.close()\nassert s.warnings and 'Cells: 5' in s.log")
            done = subprocess.run([sys.executable, "-B", "-c", script], cwd=self.folder,
                                  capture_output=True, text=True)
            self.assertEqual((done.returncode, done.stdout, done.stderr), (0, "", ""))
            self.assertEqual(list(self.folder.iterdir()), [self.prm])


class Changes(SimulatorTest):
    KEYS = [
        {"Membrane/Parameters/g_Na": 80},
        {"Membrane half/Where": "x > 70", "Membrane half/Parameters/g_K": "0.5 * default"},
        {"Membrane/Capacitance": 1.5},
        {"Gap junctions/Resistance": 0.4},
        {"Stimulus left/Current density": 300},
        {"Stimulus tip/Current": 2, "Stimulus tip/Position": (130, 8, 8)},
        {"Stimulus hold/Clamp potential": -20, "Stimulus hold/Cells": 5},
        {"Boundary/Potential": "0.3 * x"},
        {"Time/Step": 0.01},
        {"Solver/Coupling": "monolithic"},
    ]

    def test_a_key_set_before_the_first_step_is_as_if_it_stood_in_the_file(self):
        for keys in self.KEYS:
            with self.subTest(keys), strand() as late, strand(keys) as early:
                late.set(keys)
                late.advance(2)
                early.advance(2)
                assert_allclose(late.get("v"), early.get("v"), atol=1e-9)

    def test_a_key_set_on_the_way_is_as_a_run_from_that_checkpoint(self):
        """The reference has a fine step, and its clock and its pulses start anew."""
        self.simulate({"Time/End": 0.5}, "start")
        rest = {"Time/Initial checkpoint": self.folder / "start", "Time/End": 1.5,
                "Time/Step": 0.002, "Stimulus left/Duration": 0.5}
        for keys in self.KEYS:
            shifted = {f"{key.split('/')[0]}/Duration": 0.5
                       for key in keys if key.startswith("Stimulus")}
            with (self.subTest(keys), strand() as s,
                  strand({**keys, **rest, **shifted}) as reference):
                s.advance(0.5)
                s.set(keys)
                s.advance(2)
                reference.advance()
                assert_allclose(s.get("v"), reference.get("v"), atol=POTENTIAL_ERROR)

    def test_a_pulse_that_is_yet_to_come_changes_nothing_before_it(self):
        second = {"Stimulus s2/Current density": 50, "Stimulus s2/Start": 3, "Stimulus s2/Cells": 1}
        with strand() as late, strand(second) as early:
            for s in (late, early):
                s.advance(1.5)
            late.set(second)
            for s in (late, early):
                s.advance()
            self.assert_same(everything(late), everything(early))

    def test_arrays_set_what_expressions_do(self):
        keys = {"Membrane/Parameters/g_Na": "100 + x / 4",
                "Membrane/Initial state/v": "-70 + x / 20",
                "Membrane/Initial state/h": 0.5}
        with strand() as s, strand(keys) as reference:
            x = s.membrane_points[:, 0]
            s.set("g_Na", 100 + x / 4)
            s.set("v", -70 + x / 20)
            s.set("h", 0.5)
            s.set("Membrane/Parameters/g_K", 36)  # The default; it must leave g_Na alone.
            for each in (s, reference):
                each.advance(2)
            assert_allclose(s.get("v"), reference.get("v"), atol=1e-3)  # Solver/Tolerance
            s.set("Membrane/Parameters/g_Na", 7)
            assert_array_equal(s.get("g_Na"), 7)

    def test_a_field_that_takes_gates_out_of_their_range_is_warned_of(self):
        for field, model, count in [(8, "hodgkin_huxley", 1), (8, "passive", 0),
                                    (1, "hodgkin_huxley", 0)]:
            keys = {"Boundary/Potential": f"{field} * x", "Boundary/Fixed faces": "all",
                    "Gap junctions/Resistance": 0.001, "Membrane/Model": model}
            with self.subTest(keys), strand(keys) as s:
                s.advance(0.1)
                self.assertEqual(sum("beyond 250 mV" in line for line in s.warnings), count)

    def test_currents_balance_over_the_membrane(self):
        with strand() as s:
            s.advance(1.5)
            current = s.get("I_m") * s.membrane_areas
            self.assertLess(abs(current.sum()), 1e-2 * abs(current).sum())
            assert_allclose(s.get("u_i") - s.get("u_e"), s.get("v"), atol=1e-9)
            assert_array_equal(np.unique(s.membrane_cells), [1, 2, 3, 4, 5])

    def test_a_checkpoint_after_a_change_does_not_pass_for_the_files(self):
        out = self.folder / "out"
        with emi.Simulator(self.prm, output=out) as s:
            s.advance(1)
            s.set("Membrane/Parameters/g_Na", 80)
            s.advance(2)
        with self.assertRaisesRegex(emi.InputError, "g_Na = 80"):
            emi.run(self.prm, out, resume=True)
        results = emi.run(self.prm, out, {"Membrane/Parameters/g_Na": 80}, resume=True)
        self.assertEqual(results.probes["time"][-1], 4)
        self.assertIn("At t = 1 ms: Membrane/Parameters/g_Na=80", (out / "log.txt").read_text())


class Snapshots(SimulatorTest):
    def repeats(self, keys, changes):
        with strand(keys) as s:
            s.advance(0.6)
            before, start = everything(s), s.snapshot()
            s.advance(2)
            first, end = everything(s), s.snapshot()
            for change in changes:
                with self.subTest(keys=keys, change=change):
                    s.restore(start)
                    s.set(*change)
                    s.advance(1.5)
                    s.restore(start)
                    self.assert_same(everything(s), before)
                    s.advance(2)
                    self.assert_same(everything(s), first)
            s.restore(start)
            s.restore(end)
            self.assert_same(everything(s), first)

    def test_a_restored_run_repeats_to_the_last_bit_whatever_came_between(self):
        self.repeats({}, [[keys] for keys in Changes.KEYS] + [("v", 0), ("g_Na", 0), ("m", 1)])
        self.repeats({"Solver/Coupling": "fixed iterations"}, [("v", 0)])

    @unittest.skipUnless(HAS_ELEMENTS, "needs finite elements")
    def test_so_it_does_with_finite_elements_and_an_adaptive_mesh(self):
        self.repeats(ELEMENTS, [("v", 0), ("Gap junctions/Resistance", 1)])
        self.repeats({**ELEMENTS, "Adaptivity/Interval": 0.5, "Adaptivity/Tolerance": 1e-3,
                      "Adaptivity/Refinements": 1}, [("v", 0), ("Membrane/Parameters/g_Na", 9)])

    def test_the_folder_is_cut_back(self):
        def files(name, detour):
            with strand({"Output/Report": False}, output=self.folder / name) as s:
                s.advance(1)
                start = s.snapshot()
                if detour:
                    s.set("v", 30)
                    s.advance(4)
                    s.restore(start)
                s.advance(2)
            return {file.name: file.read_bytes() for pattern in ("*.csv", "*.pvd", "fields/*")
                    for file in (self.folder / name).glob(pattern)}

        self.assertEqual(files("detour", True), files("straight", False))

    def test_a_failed_run_goes_on_from_a_snapshot(self):
        with strand({"Time/Step": 0.05}) as s, strand({"Time/Step": 0.05}) as reference:
            start = s.snapshot()
            s.set("Stimulus left/Current density", 1e15)
            with self.assertRaises(emi.NumericalError):
                s.advance()
            with self.assertRaisesRegex(emi.InputError, "has failed"):
                s.advance()
            s.restore(start)
            for each in (s, reference):
                each.advance(1)
            self.assert_same(everything(s), everything(reference))


class BadInput(SimulatorTest):
    def test_it_raises_what_the_program_does(self):
        for keys in [{"Time/Ende": 1}, {"Time/End": "3 mV"}, {"Membrane/Parameters/g_Nb": 1},
                     {"Stimulus left/Cells": 9}]:
            with self.assertRaises(emi.InputError) as theirs:
                self.simulate(keys)
            for attempt in (lambda: emi.Simulator(self.prm, keys),
                            lambda: emi.Simulator(self.prm).set(keys)):
                with self.subTest(keys), self.assertRaises(emi.InputError) as ours:
                    attempt()
                self.assertEqual(str(ours.exception), str(theirs.exception))
                self.assertEqual(ours.exception.status, 2)

    def test_a_refusal_changes_nothing(self):
        with strand() as s, strand() as reference:
            for each in (s, reference):
                each.advance(0.5)
            for action, words in [
                (lambda: s.get("mm"), "mm"),
                (lambda: s.set("mm", 1), "mm"),
                (lambda: s.set("I_Na", 1), "I_Na"),
                (lambda: s.set("v", [1, 2]), "was given 2"),
                (lambda: s.set("v", s.membrane_points), "shape"),
                (lambda: s.set("v", None), "real numbers"),
                (lambda: s.set("v", np.inf), "infinite"),
                (lambda: s.set("Geometry/Lattice/Spacing", 2), "new mesh"),
                (lambda: s.set("Conductivity/Intracellular", 2), "new mesh"),
                (lambda: s.set("Boundary/Fixed faces", "all"), "new mesh"),
                (lambda: s.set("Method", "finite elements"), "new mesh"),
                (lambda: s.set("Probes/end", "v at 4, 4, 4"), "recorded"),
                (lambda: s.set("Membrane/Model", "passive"), "new simulator"),
                (lambda: s.set("Membrane/Initial state/m", 1), "state itself"),
                (lambda: s.set("Time/End", 0.1), "before the present"),
                (lambda: s.set({"Membrane/Parameters/g_Na": 1, "Gap junctions/Resistance": "-x"}),
                 "positive"),
                (lambda: s.advance(0.2), "snapshot"),
                (lambda: s.advance(np.nan), "cannot advance"),
                (lambda: s.domain(6), "no cell 6"),
                (lambda: s.restore(reference.snapshot()), "another simulator"),
            ]:
                with self.subTest(words), self.assertRaisesRegex(emi.InputError, words):
                    action()
            for each in (s, reference):
                each.advance(2)
            self.assert_same(everything(s), everything(reference))
        with self.assertRaisesRegex(emi.InputError, "closed"):
            s.advance()
        self.assertEqual(s.probes["time"][-1], 2)


class Arrays(SimulatorTest):
    KEYS = {"Geometry/Image/Voxel size": 4, "Membrane/Model": "hodgkin_huxley", "Time/End": 2,
            "Stimulus a/Cells": 3, "Stimulus a/Current density": 150,
            "Gap junctions/Resistance": 0.1}

    def labels(self):
        labels = np.zeros((4, 5, 12), np.uint8)
        labels[1:3, 1:4, 1:6], labels[1:3, 1:4, 6:11] = 3, 7
        return labels

    def test_an_image_gives_what_its_file_does_in_either_memory_order(self):
        np.save(self.folder / "labels.npy", self.labels())
        self.prm.write_text("")
        results = self.simulate({**self.KEYS, "Geometry/Image/File": self.folder / "labels.npy"})
        for image in (self.labels(), np.asfortranarray(self.labels(), float)):
            with emi.Simulator(overrides=self.KEYS, image=image) as s:
                s.advance()
                self.assert_tables_match(s, results)

    def test_a_domain_has_its_own_nodes_and_potential(self):
        with emi.Simulator(overrides=self.KEYS, image=self.labels()) as s:
            s.advance(0.5)
            cell, bath = s.domain(7), s.domain()
            self.assertEqual((cell.elements.shape, bath.elements.shape), ((30, 8), (180, 8)))
            assert_array_equal([cell.points.min(0), cell.points.max(0)], [[24, 4, 4], [44, 16, 12]])
            point = np.flatnonzero(s.membrane_cells == 7)[0]
            u_i, u_e = (domain.potential[(domain.points == s.membrane_points[point]).all(1)][0]
                        for domain in (cell, bath))
            self.assertAlmostEqual(u_i - u_e, s.get("v")[point])

    def test_wrong_arrays_are_refused(self):
        square = [(0, 0), (1, 0), (1, 1), (0, 1)]
        for geometry, words in [
            ({"image": self.labels() / 2}, "whole numbers"),
            ({"image": [[1, 2], [3]]}, "unequal|real numbers"),
            ({"image": np.ones(5)}, "axes|dimensions|shape"),
            ({"mesh": emi.Mesh(square, [0, 1, 2], [0])}, "2 axes"),
            ({"mesh": emi.Mesh(square, [(0, 1, 2)], [0], faces=[(0, 1)])}, "one tag for each"),
        ] + HAS_ELEMENTS * [
            ({"mesh": emi.Mesh(square, [(0, 1, 2), (0, 2, 4)], [0, 1])}, "4"),
            ({"mesh": emi.Mesh(square, [(0, 1, 2), (0, 2, 3)], [0])}, "tag"),
        ]:
            with self.subTest(words), self.assertRaisesRegex(emi.InputError, words):
                emi.Simulator(overrides={"Time/End": 1}, **geometry)


class Cells(SimulatorTest):
    def test_a_cell_gives_what_the_command_prints(self):
        printed = self.command("cell", "hodgkin_huxley", "--end", "10", "--interval", "0.5",
                               "--set", "g_K=30", "--show", "I_Na").stdout
        table = np.genfromtxt(io.StringIO(printed), delimiter=",", names=True)
        cell = emi.Cell("hodgkin_huxley", {"g_K": 30})
        cell.stimulate()
        trace = cell.advance(10, ["m", "I_Na"], interval=0.5)
        for name, column in trace.items():
            assert_allclose(column, table[name], rtol=1e-8, atol=1e-12, err_msg=name)

    def test_a_copy_goes_its_own_way_and_a_state_reaches_the_tissue(self):
        cell = emi.Cell("hodgkin_huxley")
        cell.advance(5)
        blocked = cell.copy()
        blocked.set("g_Na", 0)
        for each in (cell, blocked):
            each.stimulate(20)
        self.assertGreater(cell.advance(9)["v"].max(), 20)
        self.assertLess(blocked.advance(9)["v"].max(), -40)
        with self.assertRaisesRegex(emi.InputError, "g_Nb"):
            cell.advance(20, "g_Nb")
        self.assertEqual(cell.time, 9)
        cell.save_state(self.folder / "state")
        with strand({"Membrane/Initial state file": self.folder / "state"}) as s:
            for name in cell.states:
                assert_allclose(s.get(name), cell.get(name), rtol=1e-12)


class Runs(SimulatorTest):
    def test_a_run_resumes_or_replaces_earlier_results(self):
        out = self.folder / "out"
        emi.run(self.prm, out, {"Time/End": 1})
        (out / "mine.txt").write_text("kept")
        emi.run(self.prm, out, {"Time/End": 2}, resume=True)
        self.assertIn("Resumed at t = 1 ms", (out / "log.txt").read_text())
        results = emi.run(self.prm, out, {"Time/End": 0.5}, replace=True)
        self.assertEqual(results.probes["time"][-1], 0.5)
        self.assertEqual(list(out.glob("previous*")), [])
        self.assertEqual((out / "mine.txt").read_text(), "kept")

    @unittest.skipUnless(HAS_ELEMENTS, "needs Gmsh")
    def test_a_checkpoint_resumes_on_the_variant_of_the_mesh_that_another_path_gave(self):
        """Under EMI_MESH_AS, the tetrahedra are those of release 0.1.0 at that path."""
        case = STRAND.parents[2] / "prm/morphology.prm"
        quick = {"Time/Step": 0.02, "Output/Report": False, "Output/Field interval": 0}
        with mock.patch.dict(os.environ, EMI_MESH_AS="/home/someone/Documents/src/emi/build/emi"):
            emi.run(case, self.folder / "out", {**quick, "Time/End": 0.1})
        (self.folder / "out/checkpoint-mesh.emi").unlink()  # That release kept none.
        with emi.Simulator(case, {**quick, "Time/Initial checkpoint": self.folder / "out"}) as s:
            self.assertIn("Trying variant", s.log)
        results = emi.run(case, self.folder / "out", {**quick, "Time/End": 0.2}, resume=True)
        self.assertIn("Resumed at t = 0.1 ms", (results.directory / "log.txt").read_text())
        with emi.Simulator(case, {**quick, "Time/Initial checkpoint": self.folder / "out"}) as s:
            self.assertNotIn("Trying variant", s.log)

    def test_reading_results_loads_no_solver(self):
        script = "import emi, sys; emi.Results, emi.run; assert 'emi._native' not in sys.modules"
        self.assertEqual(subprocess.run([sys.executable, "-B", "-c", script]).returncode, 0)

    def test_the_stubs_name_what_the_module_has(self):
        stubs = {}
        exec("from __future__ import annotations\nArray = None\n" + Path(emi.__file__).with_name(
            "_native.pyi").read_text().replace("from .results import Array", ""), stubs)
        from emi import _native
        for name in ("Input", "Snapshot", "Simulator", "Cell"):
            offered = [{key for key in vars(kind) if not key.startswith("_")}
                       for kind in (stubs[name], getattr(_native, name))]
            self.assertEqual(*offered)


if __name__ == "__main__":
    unittest.main()
