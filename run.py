"""Set up a private environment on first use, then run one of the project's tasks.

python run.py tour | test | hunt [--seed N] | check | docs | bench [names]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")

# Each task: the extra that it needs, and its commands.
TASKS = {
    "tour": ("fast", [["python", "examples/tour.py"]]),
    "test": ("dev", [["python", "-m", "pytest", "-q", "-n", "auto", "--dist", "loadfile"]]),
    "hunt": ("dev", [["python", "-m", "pytest", "-q", "-n", "auto", "tests/properties", "--long"]]),
    "check": ("dev", [["ruff", "check", "."], ["mypy"], ["lint-imports"]]),
    "bench": ("all,bench", [["python", "-m", "benchmarks"]]),
    "docs": ("docs", [["mkdocs", "build"]]),
}


def run(tool: str, *arguments: str) -> None:
    status = subprocess.call([str(TOOLS / tool), *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def install(extra: str) -> None:
    """Install the project with one extra, unless that was done for this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    project = (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == project:
        return
    if not TOOLS.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    print(f"Installing distalg[{extra}] into {ENVIRONMENT.name} ...", flush=True)
    run("python", "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]")
    run("python", "-m", "compileall", "-q", "distalg")  # An editable install does not.
    stamp.write_bytes(project)


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] not in TASKS:
        sys.exit(__doc__)
    extra, commands = TASKS[arguments[0]]
    install(extra)
    for command in commands:
        run(*command, *arguments[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
