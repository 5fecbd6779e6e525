"""record.py PROGRAM SOURCE: stores what a released emi offers, for test_compatibility.py.

Run it once, with the release's program and source tree. A later program never writes this again.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from offers import CASES, FROM_STATE, HERE, MODELS, STOP, STORED, Case, Program

TABLES = ["probes.csv", "cells.csv", "beats.csv"]


def store(source: Path, target: Path, scratch: Path) -> None:
    """Paths become relative to a result folder, and no other file may hold one."""
    content = source.read_bytes()
    for folder, relative in (scratch, "../.."), (HERE, "../.."):
        if source.suffix in (".prm", ".txt", ".json"):
            content = content.replace(bytes(folder), relative.encode())
        if bytes(folder) in content:
            sys.exit(f"{source} holds the path {folder}")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)


def record_case(emi: Program, name: str, case: Case) -> None:
    """runs/NAME stops at the checkpoint, and unbroken/NAME has the tables of a whole run."""
    stopped, unbroken = f"runs/{name}", f"unbroken/{name}"
    emi(*case.arguments(), "--output", stopped, "--set", f"Time/End={STOP}", ranks=case.ranks)
    emi(*case.arguments(), "--output", unbroken, ranks=case.ranks)
    kept = [emi.folder / unbroken / table for table in TABLES]
    kept += [file for file in (emi.folder / stopped).rglob("[!.]*") if file.is_file()
             and (case.regions or file.name in ("checkpoint.emi", "probes.csv"))]
    for file in kept:
        store(file, STORED / file.relative_to(emi.folder), emi.folder)


def record_states(emi: Program) -> None:
    (STORED / "states").mkdir()
    for name, model in MODELS.items():
        state = str(STORED / f"states/{name}.csv")
        emi("cell", model, "--end", "12", "--save-state", state)
        (STORED / f"states/{name}-trace.csv").write_text(emi("cell", model, *FROM_STATE, state))


def record_interface(emi: Program) -> None:
    parts = {"keys": emi.keys(), "commands": emi.commands(),
             "lists": {
                 "examples": emi.examples(), "sweep.csv": emi.sweep_columns(),
                 "compare": emi.json_fields("compare", "runs/lattice_defaults",
                                            "unbroken/lattice_defaults"),
                 "mesh info": emi.json_fields("mesh", "info", "cases/tetrahedra.vtk")}}
    for name, part in parts.items():
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        (STORED / f"{name}.json").write_text("{\n" + rows + "\n}\n")


def record_clients(emi: Program, source: Path) -> None:
    client = str(emi.folder / "client-cc")
    subprocess.run(["c++", "-std=c++17", "-I", source / "include", HERE / "client.cc",
                    source / "source/interface/emi.cc", "-o", client], check=True)
    (STORED / "client-cc.json").write_text(emi.client(client, emi.path))
    (STORED / "client-py.json").write_text(
        emi.client(sys.executable, "-B", str(HERE / "client.py"),
                   module=str(source / "contrib/python")))


def main() -> None:
    shutil.rmtree(STORED, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix="emi-record-") as scratch:
        emi = Program(sys.argv[1], Path(scratch).resolve())
        for name, case in CASES.items():
            record_case(emi, name, case)
        record_states(emi)
        record_interface(emi)
        record_clients(emi, Path(sys.argv[2]).resolve())


if __name__ == "__main__":
    main()
