"""Run the workloads, or those named, and print a Markdown table.

uv run python -m benchmarks [workload or module ...]
"""

import importlib
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import PEERS

MODULES = (
    "reserving",
    "methods",
    "best_estimate",
    "review",
    "claims",
    "fitting",
    "totals",
    "catastrophes",
    "pricing",
    "reading",
    "small",
    "growth",
    "cluster",
)
PROGRAMS = {"actuar": "Rscript", "spark": "java"}  # without its program, one is left out
HERE = Path(__file__).parent


def peers_python():
    folder = HERE / ".peers"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        subprocess.run(["uv", "venv", "--quiet", "--python", ">=3.12", folder], check=True)
    install = ["uv", "pip", "install", "--quiet", "--python", python, "-r", HERE / "peers.txt"]
    subprocess.run(install, check=True)
    return python


def run(python, *arguments):
    command = [python, "-m", "benchmarks.harness", *arguments]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{arguments} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def row(workload, name, result, ours):
    cells = [workload.title if name == "claimframe" else "", name, f"{result['seconds']:.3g} s"]
    agrees = math.isclose(result["answer"], ours["answer"], rel_tol=workload.rtol)
    if workload.truth is not None:
        check = f"error {abs(result['answer'] / workload.truth - 1):.1e}"
    elif not agrees:
        raise SystemExit(f"{workload.name}: {name} gives {result['answer']}, not {ours['answer']}")
    else:
        check = "" if name == "claimframe" else f"agrees to {workload.rtol:.0e}"
    cells.append(f"{result['seconds'] / ours['seconds']:.3g}×")
    cells.append(
        f"{result['megabytes']:,.0f} MB"
        if result["megabytes"] and name not in workload.in_child
        else ""
    )
    return "| " + " | ".join([*cells, check]) + " |"


def main(wanted):
    peers = peers_python()
    print("| job | by | time | time ÷ ours | peak memory | answer |\n|---|---|--:|--:|--:|---|")
    for module in MODULES:
        for workload in importlib.import_module(f"benchmarks.{module}").WORKLOADS:
            if wanted and not {module, workload.name} & set(wanted):
                continue
            workload.prepare()
            results = {}
            for name in workload.contenders:
                if name in PROGRAMS and not shutil.which(PROGRAMS[name]):
                    continue
                python = peers if name in PEERS else sys.executable
                results[name] = run(python, module, workload.name, name)
                print(row(workload, name, results[name], results["claimframe"]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
