"""Run the named benchmarks, or all of them, and print their tables."""

import importlib
import pkgutil
import sys

import benchmarks


def main(wanted: list[str]) -> None:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    topics = [name for name in modules if name != "timing" and not name.startswith("_")]
    if not set(wanted) <= set(topics):
        sys.exit(f"The topics are: {', '.join(topics)}")
    for topic in wanted or topics:
        print(f"\n## {topic}\n", flush=True)
        importlib.import_module(f"benchmarks.{topic}").main()


if __name__ == "__main__":
    main(sys.argv[1:])
