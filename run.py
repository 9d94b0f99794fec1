"""Set up a private environment on first use, then run one of the project's tasks.

python run.py tour | test | floors | hunt [--seed N] | check | docs | bench [names]
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TOOLS = "Scripts" if os.name == "nt" else "bin"
TEST = ["python", "-m", "pytest", "-q", "-n", "auto", "--dist", "loadfile"]

# Each task: the extra that it needs, and its commands.
TASKS = {
    "tour": ("fast", [["python", "examples/tour.py"]]),
    "test": ("dev", [TEST]),
    "floors": ("dev", [TEST]),
    "hunt": ("dev", [["python", "-m", "pytest", "-q", "-n", "auto", "tests/properties", "--long"]]),
    "check": ("dev", [["ruff", "check", "."], ["mypy"], ["lint-imports"]]),
    "bench": ("all,bench", [["python", "-m", "benchmarks"]]),
    "docs": ("docs", [["mkdocs", "build"]]),
}


def run(environment: Path, tool: str, *arguments: str) -> None:
    status = subprocess.call([str(environment / TOOLS / tool), *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def floors() -> list[str]:
    """Each requirement of pyproject.toml that has a lowest version, pinned to that version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    found = [re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", line) for group in groups for line in group]
    return [f"{match[1]}=={match[2]}" for match in found if match]


def install(environment: Path, extra: str, pins: list[str]) -> None:
    """Install the project with one extra, unless that was done for this pyproject.toml."""
    stamp, constraints = environment / f"installed-{extra}", environment / "constraints.txt"
    project = (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == project:
        return
    if not (environment / TOOLS).exists():
        venv.create(environment, with_pip=True)
    print(f"Installing distalg[{extra}] into {environment.name} ...", *pins, flush=True)
    constraints.write_text("\n".join(pins))
    pip = ["python", "-m", "pip", "install", "--quiet", "--constraint", str(constraints)]
    run(environment, *pip, "--editable", f".[{extra}]")
    run(environment, "python", "-m", "compileall", "-q", "distalg")  # An editable install does not.
    stamp.write_bytes(project)


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] not in TASKS:
        sys.exit(__doc__)
    extra, commands = TASKS[arguments[0]]
    at_floors = arguments[0] == "floors"
    environment = ROOT / (".venv-floors" if at_floors else ".venv")
    install(environment, extra, floors() if at_floors else [])
    for command in commands:
        run(environment, *command, *arguments[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
