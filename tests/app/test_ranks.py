"""Runs on several MPI ranks, held against the same file on one process."""

import fcntl
import json
import os
import random
import signal
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import emi

ROOT = Path(__file__).resolve().parents[2]
CASE = Path(__file__).with_name("ranks.prm")
NO_FIELDS = ["Output/Field interval=0", "Output/Report=false"]
PAIR = ["Geometry/Bricks/Cells=2,1,1", "Geometry/Bricks/Contact width=8",
        "Boundary/Fixed faces=none"]
ACTIVATION = 1e-4  # ms
PATIENCE = 600  # Seconds after which a run counts as hung.

# On this machine alone, also as root and with more ranks than cores.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "HWLOC_COMPONENTS": "-gl,-opencl,-pci", "OMP_WAIT_POLICY": "passive"}

BRICKS = """
subsection Geometry
  subsection Bricks
    set Cells         = 2, 2, 1
    set Body          = 32, 12, 8
    set Disc step     = 4
    set Contact width = 4
    set Margin        = 8
    set Elements      = tetrahedra
  end
end
subsection Membrane
  set Model = hodgkin_huxley
end
subsection Gap junctions
  set Resistance = 0.02
end
subsection Stimulus left
  set Cells           = 1
  set Current density = 150
end
subsection Time
  set End = 2
end
subsection Probes
  set outside = u_e at 30, 6, 12
end
subsection Output
  set Probe interval = 0.25
end
"""

# Two cells in a row. Tag 7 is the far end of the first, and 8 the wall beyond the second.
TAGGED = """
SetFactory("OpenCASCADE");
Box(1) = {8, 8, 8, 24, 8, 8};
Box(2) = {32, 8, 8, 24, 8, 8};
Box(3) = {0, 0, 0, 64, 24, 24};
BooleanFragments{Volume{3}; Delete;}{Volume{1, 2}; Delete;}
Physical Volume(1) = {1};
Physical Volume(2) = {2};
Physical Volume(100) = {3};
Physical Surface(7) = Surface In BoundingBox{7, 7, 7, 9, 17, 17};
Physical Surface(8) = Surface In BoundingBox{63, -1, -1, 65, 25, 25};
Mesh.MeshSizeMax = 3;
"""

TWO_TETRAHEDRA = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
5
1 0 0 0
2 9 0 0
3 0 9 0
4 0 0 9
5 9 9 9
$EndNodes
$Elements
2
1 4 2 1 1 1 2 3 4
2 4 2 2 2 2 3 4 5
$EndElements
"""


class RankTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="emi-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def start(self, ranks: int, settings: list[str], name: str = "out",
              case: Path = CASE, threads: int = 1,
              before: str = "") -> subprocess.Popen[str]:
        """`before` is a shell command that each rank runs first."""
        command = [os.environ["EMI_PROGRAM"], "run", str(case), "--quiet",
                   "--threads", str(threads), "--output", name]
        for setting in settings:
            command += [setting] if setting[0] == "-" else ["--set", setting]
        if before:
            command = ["bash", "-c", before + '; exec "$@"', "-", *command]
        if ranks > 1:
            command = [os.environ["EMI_MPIRUN"], "-n", str(ranks), *command]
        process = subprocess.Popen(
            command, cwd=self.folder, env={**os.environ, **OPEN_MPI},
            stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        self.addCleanup(process.terminate)
        return process

    def finish(self, process: subprocess.Popen[str], status: int = 0) -> str:
        errors = process.communicate(timeout=PATIENCE)[1]
        self.assertEqual(process.returncode, status, errors)
        return errors

    def simulate(self, ranks: int, settings: list[str], name: str = "",
                 **options: Any) -> emi.Results:
        name = name or f"on{ranks}"
        errors = self.finish(self.start(ranks, settings, name, **options))
        self.assertNotIn("has no effect", errors)
        run = emi.Results(self.folder / name)
        self.assertEqual(run.summary["ranks"], ranks)
        return run

    def wait_until(self, process: subprocess.Popen[str],
                   condition: Callable[[], bool]) -> None:
        while not condition():
            self.assertIsNone(process.poll())
            time.sleep(0.002)

    def fails(self, status: int, message: str, settings: list[str],
              **options: Any) -> None:
        errors = self.finish(self.start(2, settings, **options), status)
        self.assertEqual(errors.count("Error: "), 1, errors)
        self.assertRegex(errors, message)

    def status(self) -> str:
        return str(emi.Results(self.folder / "out").summary["status"])

    def write(self, name: str, text: str) -> Path:
        (self.folder / name).write_text(text)
        return self.folder / name

    def assert_alike(self, run: emi.Results, single: emi.Results) -> None:
        for key in "cells", "unknowns", "membrane_nodes", "probes":
            self.assertEqual(run.summary[key], single.summary[key])
        for key in "cell", "x", "y", "z", "volume", "area":
            assert_allclose(run.cells[key], single.cells[key], 1e-8, 1e-8)
        assert_allclose(run.cells["activation"], single.cells["activation"],
                        rtol=0, atol=ACTIVATION)
        # The solver leaves up to 0.2% in u_e, on either side.
        for name, values in single.probes.items():
            assert_allclose(run.probes[name], values, rtol=0, err_msg=name,
                            atol=4e-3 * np.abs(values).max())

    def agree(self, counts: list[int], settings: list[str], case: Path = CASE,
              fires: bool = True) -> emi.Results:
        single = self.simulate(1, settings + NO_FIELDS, case=case)
        if fires:
            self.assertFalse(np.isnan(single.cells["activation"]).any())
        for ranks in counts:
            with self.subTest(ranks=ranks):
                self.assert_alike(
                    self.simulate(ranks, settings + NO_FIELDS, case=case),
                    single)
        return single

    def pass_on(self, case: Path) -> None:
        """Resumes a run on two other numbers of ranks."""
        settings = ["Time/Step=0.025", "Output/Field interval=0.5",
                    "Output/Report=false", "--resume"]
        whole = self.simulate(1, settings + ["Time/End=2"],
                              case.stem + "-whole", case=case)
        for ranks, end in (2, 0.5), (1, 1), (3, 2):
            run = self.simulate(ranks, settings + [f"Time/End={end}"],
                                case.stem, case=case)
        self.assertEqual(run.summary["steps"], 40)
        self.assert_alike(run, whole)
        # The frames of all three parts, each node against its like.
        ours, theirs = (r.series("membrane") for r in (run, whole))
        order = [np.lexsort((s.field("v")[-1], *s.points.T))
                 for s in (ours, theirs)]
        assert_allclose(ours.field("v")[:, order[0]],
                        theirs.field("v")[:, order[1]], atol=0.02)


class Agreement(RankTest):
    def test_hexahedra_with_discs_between_ranks(self) -> None:
        self.agree([2, 3], [])
        self.assertIn("On each rank, with ghosts: 2 cells",
                      (self.folder / "on3/log.txt").read_text())

    def test_two_cells_of_tetrahedra_in_a_floating_bath_on_up_to_three_ranks(self) -> None:
        self.agree([2, 3], PAIR, self.write("bricks.prm", BRICKS))


class Output(RankTest):
    def test_the_pieces_open_as_one_data_set(self) -> None:
        settings = ["Time/End=1", "Output/Field interval=0.5"]
        single = self.simulate(1, settings + ["Output/Report=false"])
        run = self.simulate(3, settings)
        self.assertTrue((run.directory / "report.html").exists())
        self.assertEqual(len(run.summary["per_rank"]), 3)
        inside = single.cells["volume"].sum()
        for region, field, measure, size in (
                ("membrane", "v", "Area", single.cells["area"].sum()),
                ("intracellular", "u_i", "Volume", inside),
                ("extracellular", "u_e", "Volume", 68 * 32 * 16 - inside)):
            file = f"fields/{region}-00002.pvtu"
            self.assertIn(file, (run.directory / f"{region}.pvd").read_text())
            reader = vtkXMLPUnstructuredGridReader()
            reader.SetFileName(str(run.directory / file))
            sizes = vtkCellSizeFilter()
            sizes.SetInputConnection(reader.GetOutputPort())
            sizes.Update()
            grid = sizes.GetOutput()
            assert_allclose(
                vtk_to_numpy(grid.GetCellData().GetArray(measure)).sum(), size)
            assert_array_equal(
                vtk_to_numpy(grid.GetPointData().GetArray(field)),
                run.series(region).frame(field, 2))

        fields = json.loads(subprocess.check_output(
            [os.environ["EMI_PROGRAM"], "compare", single.directory,
             run.directory, "--json"]))["fields"]
        for field in "v", "u_i", "u_e":
            self.assertLess(fields[field]["max"], 0.01, field)


class Checkpoints(RankTest):
    def test_a_run_passes_from_one_number_of_ranks_to_another(self) -> None:
        self.pass_on(CASE)


class Faults(RankTest):
    def test_finite_differences_are_refused_once(self) -> None:
        self.fails(2, "finite differences use threads", ["Method=auto"])

    def test_bad_input_that_one_rank_finds_ends_all(self) -> None:
        self.fails(2, "in cell 6", [
            "Membrane/Capacitance=cell == 6 ? -1 : 1"])


class LongAgreement(RankTest):
    def test_tetrahedra_with_discs_between_ranks(self) -> None:
        self.agree([2, 3], [], self.write("bricks.prm", BRICKS))

    def test_more_ranks_than_cells_of_hexahedra(self) -> None:
        self.agree([3], PAIR + ["Method=finite elements", "Geometry/Bricks/Elements=voxels"],
                   self.write("bricks.prm", BRICKS))

    def test_the_other_couplings(self) -> None:
        bricks = self.write("bricks.prm", BRICKS)
        for coupling in "monolithic", "fixed iterations":
            self.agree([3], [f"Solver/Coupling={coupling}"])
            self.agree([3], [f"Solver/Coupling={coupling}", *PAIR], bricks)

    def test_the_papers_cells(self) -> None:
        self.agree([2, 3], ["Method=finite elements"],
                   ROOT / "tests/cases/strand.prm")

    def test_a_surface_tag_that_only_one_rank_has(self) -> None:
        file = self.write("pair.geo", TAGGED)
        case = self.write("pair.prm", BRICKS[BRICKS.index("subsection Membrane"):])
        single = self.agree([3], [
            f"Geometry/Mesh/File={file}", "Geometry/Mesh/Extracellular tags=100",
            "Boundary/Fixed faces=8", "Stimulus left/Cells=all", "Stimulus left/Surface tags=7",
            "Stimulus left/Current density=1500"], case)
        self.assertLess(*single.cells["activation"])

    def test_ranks_that_get_no_element(self) -> None:
        case = self.write("two.prm", BRICKS[BRICKS.index("subsection Membrane"):
                                            BRICKS.index("subsection Probes")])
        mesh = self.write("two.msh", TWO_TETRAHEDRA)
        self.agree([4], [f"Geometry/Mesh/File={mesh}", "Geometry/Mesh/Extracellular tags=2",
                         "Boundary/Fixed faces=none", "Time/Step=0.02",
                         "Gap junctions/Resistance="], case)

    def test_threads_within_ranks_change_no_byte(self) -> None:
        runs = [self.simulate(2, NO_FIELDS, f"threads{threads}",
                              threads=threads) for threads in (1, 2)]
        self.assertEqual(*((run.directory / "probes.csv").read_bytes()
                           for run in runs))

    def test_seven_ranks_for_six_cells_and_mls_own_cycle(self) -> None:
        self.agree([7], ["Solver/Extracellular=ML"])

    def test_pockets_of_bath_between_ranks(self) -> None:
        self.agree([2, 3], ["Geometry/Lattice/Margin=4,4,0",
                            "Geometry/Lattice/Body=16,8,4",
                            "Stimulus pipette/Position=14,22,2",
                            "Probes/v=v at 54,18,2",
                            "Probes/gate=m at 34,6,2",
                            "Probes/inside=u_i at 54,22,2",
                            "Probes/outside=u_e at 44,16,2"])

    def test_a_clamp_a_synapse_and_a_field_that_vary_in_time(self) -> None:
        self.agree([3], [
            "Boundary/Potential=0.05 * x * sin(3 * t)",
            "Stimulus hold/Cells=3", "Stimulus hold/Start=2",
            "Stimulus hold/Clamp potential=-20",
            "Stimulus synapse/Cells=5", "Stimulus synapse/Conductance=2 * t",
            "Stimulus synapse/Reversal potential=0",
            "Stimulus bath/Current=5", "Stimulus bath/Position=34,16,2"])

    def test_edges_that_only_one_rank_can_see(self) -> None:
        for step in "auto", "0.02":
            self.agree([3], [
                f"Time/Step={step}", "Boundary/Potential=(t > 1 + y / 70) * (x < 1)",
                "Stimulus blip/Cells=1,5", "Stimulus blip/Duration=5",
                "Stimulus blip/Current density=1e4 * (abs(t - 0.31 * cell) < 1e-4)"])

    def test_one_cell_in_triangles_and_quadrilaterals(self) -> None:
        shape = (ROOT / "meshes/cell_2d.geo").read_text()
        for more in "", "Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1;":
            file = self.write("cell.geo", shape + more + "\n")
            self.agree([3], [f"Geometry/Mesh/File={file}", "Output/Activation threshold=20"],
                       ROOT / "prm/cell_2d.prm", fires=False)


class LongCheckpoints(RankTest):
    def interrupt(self, step: str, *more: str) -> None:
        settings = NO_FIELDS + ["Time/End=30", "Output/Probe interval=0",
                                f"Time/Step={step}", "--resume", *more]
        self.simulate(2, settings, "whole")
        rows = self.folder / "out/probes.csv"
        chance = random.Random(7)

        def advance(interval: float) -> subprocess.Popen[str]:
            wanted = rows.read_bytes().count(b"\n") if rows.exists() else 0
            wanted += chance.randrange(5, 15)
            process = self.start(
                2, settings + [f"Output/Checkpoint interval={interval}"],
                before="echo $$ > pid$OMPI_COMM_WORLD_RANK")
            self.wait_until(process, lambda: rows.exists()
                            and rows.read_bytes().count(b"\n") > wanted)
            return process

        def signal_rank(rank: int, number: int) -> None:
            os.kill(int((self.folder / f"pid{rank}").read_text()), number)

        process = advance(1e-9)
        signal_rank(0, signal.SIGKILL)
        self.finish(process, 128 + signal.SIGKILL)

        process = advance(600)
        signal_rank(1, signal.SIGTERM)
        errors = self.finish(process, 128 + signal.SIGTERM)
        self.assertEqual(errors.count("stopped at t = "), 1)
        self.assertEqual(self.status(), "interrupted")

        process = advance(600)
        process.send_signal(signal.SIGUSR1)
        self.finish(process, 128 + signal.SIGUSR1)
        stopped = emi.Results(self.folder / "out").summary

        self.simulate(2, settings, "out")
        self.assertIn(f"Resumed at t = {stopped['time']:g} ms",
                      (self.folder / "out/log.txt").read_text())
        for name in "probes.csv", "cells.csv":
            self.assertEqual((self.folder / "out" / name).read_bytes(),
                             (self.folder / "whole" / name).read_bytes())

    def test_signals_and_a_kill_cost_no_byte_with_a_fixed_step(self) -> None:
        self.interrupt("0.05")

    def test_signals_and_a_kill_cost_no_byte_with_an_adaptive_step(self) -> None:
        self.interrupt("auto")

    def test_signals_and_a_kill_cost_no_byte_on_an_adapting_mesh(self) -> None:
        self.interrupt("auto", "Adaptivity/Interval=0.1", "Adaptivity/Tolerance=0.003")
        self.assertIn("adapted to", (self.folder / "out/log.txt").read_text())

    def test_tetrahedra_pass_from_one_number_of_ranks_to_another(self) -> None:
        self.pass_on(self.write("bricks.prm", BRICKS))


class LongFaults(RankTest):
    def test_a_blow_up_names_its_cell_and_closes_the_results(self) -> None:
        self.fails(3, "in cell 6", NO_FIELDS + [
            "Membrane leaky/Parameters/g_L=-5000", "Time/Step=0.05"])
        self.assertEqual(self.status(), "failed")

    def test_a_folder_in_use_is_refused(self) -> None:
        (self.folder / "out").mkdir()
        with open(self.folder / "out/.emi-lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            self.fails(2, "Another run", [])

    def test_a_lattice_too_large_for_the_machine_is_refused(self) -> None:
        self.fails(2, "needs about .*B of memory for the 2 of its 2 ranks",
                   ["Geometry/Lattice/Cells=20000,20000,1"])

    def test_a_full_disk_under_one_rank_keeps_the_checkpoint(self) -> None:
        settings = ["Output/Field interval=0.25", "Output/Report=false"]
        self.simulate(1, settings + ["Time/End=0.25"], "out")
        checkpoint = (self.folder / "out/checkpoint.emi").read_bytes()
        (self.folder / "out/fields/.membrane-00002-1.vtu.part").symlink_to(
            "/dev/full")
        self.fails(1, "Cannot write .*-1.vtu.*No space left",
                   settings + ["--resume"])
        self.assertEqual(self.status(), "failed")
        self.assertEqual((self.folder / "out/checkpoint.emi").read_bytes(),
                         checkpoint)
        self.assertNotIn("pvtu", (self.folder / "out/membrane.pvd").read_text())

    def test_what_ranks_cannot_share_is_refused(self) -> None:
        self.fails(2, "the bath's factor", ["Solver/Extracellular=factor"])

    def test_a_selection_of_nothing_is_judged_over_all_ranks(self) -> None:
        self.fails(2, "selects nothing.*x from 4 to 64",
                   ["Stimulus left/Cells=all", "Stimulus left/Where=x > 70"])


if __name__ == "__main__":
    unittest.main()
