"""What a release offers, and how to ask a program for it. record.py asks the release, and the
tests ask today's program the same."""

import json
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
STORED = HERE / "0.1.0"
STOP = 0.75  # ms: the time of each checkpoint, which is in an upstroke and between two pulses.

# Models are interpreted, which is quicker than compiling them. MPI stays on this machine.
ENVIRONMENT = {
    "EMI_CXX": "none", "OMP_NUM_THREADS": "1", "OMP_WAIT_POLICY": "passive",
    "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_hwloc_base_binding_policy": "none", "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none", "HWLOC_COMPONENTS": "-gl,-opencl,-pci"}


@dataclass(frozen=True)
class Case:
    file: str
    settings: tuple[str, ...] = ()
    regions: str = "membrane"  # Of the stored frames. With none, only a checkpoint is stored.
    ranks: int = 1
    needs_deal_ii: bool = True

    def arguments(self) -> list[str]:
        fields = [f"Output/Field interval={STOP}", f"Output/Field regions={self.regions}"]
        settings = [*self.settings, *(fields if self.regions else [])]
        return ["run", f"cases/{self.file}.prm", *(f"--set={setting}" for setting in settings)]


ALL = "membrane, intracellular, extracellular"
ELEMENTS = "Method=finite elements"
DEGREE_2 = "Finite elements/Degree=2"
MULTIPLIER = "Finite elements/Formulation=multiplier"
MIXED = "Finite elements/Formulation=mixed"
FORMS = {"primal": (), "primal_2": (DEGREE_2,), "multiplier": (MULTIPLIER,),
         "multiplier_2": (MULTIPLIER, DEGREE_2), "mixed": (MIXED,),
         "mixed_single": (MIXED, "Finite elements/Mixed form=single-dimensional")}
# Each form is stored on each shape of element, and as a whole folder on one of them.
WITH_FRAMES = {"triangles_primal", "hexahedra_primal_2", "quadrilaterals_multiplier",
               "triangles_multiplier_2", "tetrahedra_mixed", "quadrilaterals_mixed_single"}

CASES = {
    "lattice_defaults": Case("myocytes", regions=ALL, needs_deal_ii=False),
    "lattice_paper": Case(
        "myocytes", ("Finite differences/Stencil=original", "Geometry/Refinements=1",
                     "Membrane/Model=hodgkin_huxley", "Membrane/Scheme=forward Euler",
                     "Time/Scheme=first order", "Solver/Coupling=fixed iterations",
                     "Solver/Outer iterations=4", "Gap junctions/Resistance=0.2"),
        needs_deal_ii=False),
    "lattice_experiment": Case("experiment", needs_deal_ii=False),
    "image": Case("image", ("Output/Field precision=double",), needs_deal_ii=False),
    "bricks": Case("bricks", ("Time/Step=0.01",), needs_deal_ii=False),
    "tubules": Case("tubules", needs_deal_ii=False),
    "lattice_elements": Case("lattice", (ELEMENTS, "Solver/Coupling=monolithic")),
    "bricks_tetrahedra": Case("bricks", ("Geometry/Bricks/Elements=tetrahedra",)),
    "surfaces": Case("surfaces"),
    "morphology": Case("morphology"),
    "curved": Case("flat", ("Geometry/Mesh/File=cases/discs.geo", DEGREE_2)),
    "cut": Case("level_set"),
    "cut_flat": Case("flat_level_set", regions=ALL),
    "graded": Case("lattice", (ELEMENTS, "Geometry/Refinements=2", "Grading/Bath coarsenings=1",
                               "Grading/Layers=1")),
    "graded_flat": Case("flat", ("Grading/Interface refinements=2", "Grading/Layers=1"), ""),
    "adaptive": Case("flat", ("Adaptivity/Interval=0.5", "Adaptivity/Tolerance=0.02",
                              "Adaptivity/Refinements=2"), ALL),
    "adaptive_trial": Case("solid", ("Adaptivity/Trial time=0.5", "Adaptivity/Tolerance=0.05"), ""),
    "two_ranks": Case("solid", ("Geometry/Mesh/File=cases/tetrahedra.vtk",), ALL, ranks=2),
    **{f"{shape}_{form}": Case(file, (f"Geometry/Mesh/File=cases/{shape}.vtk", *settings),
                               ALL if f"{shape}_{form}" in WITH_FRAMES else "")
       for shape, file in [("triangles", "flat"), ("quadrilaterals", "flat"),
                           ("tetrahedra", "solid"), ("hexahedra", "solid")]
       for form, settings in FORMS.items()},
}

# The models whose states are saved, and the arguments of a run from such a state.
MODELS = {"grandi_2010": "grandi_2010", "hodgkin_huxley": "hodgkin_huxley",
          "cellml": "cases/two_currents.cellml", "ode": "cases/leak.ode"}
FROM_STATE = ["--end", "20", "--interval", "2", "--start", "3", "--initial-state"]


class Program:
    """Runs emi in a folder, which gets a link to the cases."""

    def __init__(self, path: str, folder: Path) -> None:
        self.path, self.folder = os.path.abspath(path), folder
        (folder / "cases").symlink_to(HERE / "cases")

    def __call__(self, *arguments: str, ranks: int = 1) -> str:
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run([*launcher, self.path, *arguments], cwd=self.folder, text=True,
                              env={**os.environ, **ENVIRONMENT}, capture_output=True, timeout=900)
        if done.returncode != 0:
            raise AssertionError(f"status {done.returncode} from {arguments}:\n{done.stderr}")
        return done.stdout

    def client(self, *command: str, module: str = "") -> str:
        """Runs a client on one case and its folder. `module` is where `import emi` looks."""
        names = {"EMI_PROGRAM": self.path, **({"PYTHONPATH": module} if module else {})}
        return subprocess.run(
            [*command, "cases/myocytes.prm", "runs/lattice_defaults", "client"], cwd=self.folder,
            env={**os.environ, **ENVIRONMENT, **names}, text=True, stdout=subprocess.PIPE,
            check=True, timeout=900).stdout

    def keys(self) -> dict[str, list[str]]:
        """The default, the unit and what is allowed, by each key's full name."""
        keys, section = {}, ""
        for line in self("parameters", "--markdown").splitlines():
            if heading := re.fullmatch(r"##+ (.*)", line):
                section = heading[1] + "/"
            elif line.startswith("| `"):
                name, *facts = (cell.strip(" `") for cell in line.split("|")[1:5])
                keys[section + name] = facts
        return keys

    def commands(self) -> dict[str, list[str]]:
        """The options of each command, by its usage: the name, and all that it requires."""
        page = self("manual").replace("\\-", "-").replace("\\&", "")
        sections = page.split(".SH COMMANDS")[1].split(".SH ")[0].split(".SS ")[1:]
        return {section.splitlines()[0]: re.findall(r"^\.B (.*)", section, re.MULTILINE)
                for section in sections}

    def examples(self) -> list[str]:
        return re.findall(r"^([\w/]+)  ", self("init"), re.MULTILINE)

    def sweep_columns(self) -> list[str]:
        self("sweep", "cases/lattice.prm", "--vary", "Time/End=1", "--output", "sweep")
        return (self.folder / "sweep/sweep.csv").read_text().splitlines()[0].split(",")

    def json_fields(self, *arguments: str) -> list[str]:
        return fields_of(json.loads(self(*arguments, "--json")))


def fields_of(value: object, path: str = "") -> list[str]:
    """Each field of a JSON document, with its kind: 'probes/[]/name: text'."""
    if isinstance(value, dict):
        return sorted(field for name in value for field in fields_of(value[name], f"{path}/{name}"))
    if isinstance(value, list):
        return sorted({field for item in value for field in fields_of(item, path + "/[]")})
    return [f"{path[1:]}: {'text' if isinstance(value, str) else 'number'}"]
