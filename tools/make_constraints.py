"""Make constraints.txt from two environments in which the tests pass.

python tools/make_constraints.py .venv/bin/python .venv312/bin/python > constraints.txt
"""

import argparse
import re
import subprocess

LISTING = "import importlib.metadata as m\nfor package in m.distributions(): print(package.name, package.version)"
UNPINNED = {"ecdc-model", "pip", "setuptools", "uv", "wheel"}


def versions(python: str) -> dict[str, str]:
    lines = subprocess.check_output([python, "-I", "-c", LISTING], text=True).splitlines()
    return {re.sub(r"[-_.]+", "-", name).lower(): version for name, version in map(str.split, lines)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("older", help="the Python 3.11 environment's interpreter")
    parser.add_argument("newer", help="the Python 3.12 environment's interpreter")
    arguments = parser.parse_args()
    older, newer = versions(arguments.older), versions(arguments.newer)
    print("# Versions that are known to work together. tools/make_constraints.py writes this file.")
    for name in sorted({*older, *newer} - UNPINNED):
        if older.get(name) == newer.get(name):
            print(f"{name}=={older[name]}")
            continue
        for found, comparison in ((older, "<"), (newer, ">=")):
            if name in found:
                print(f'{name}=={found[name]}; python_version {comparison} "3.12"')


if __name__ == "__main__":
    main()
