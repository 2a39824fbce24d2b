"""Imports point one way, as docs/code.md draws it."""

import ast
import re
import subprocess
import sys

from support import ROOT


def layers():
    """Each part's row in the map of the code."""
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/code.md").read_text(), re.M)
    return {name: level for level, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}


def part(module):
    package, *inner = module.split(".")
    return package if package == "px4_sitl" else next(iter(inner), "__init__")


def imports():
    for path in (*ROOT.glob("swarm_rtd/**/*.py"), *ROOT.glob("px4_sitl/*.py")):
        own = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from ((own, f"{node.module}.{name.name}") for name in node.names)
            elif isinstance(node, ast.Import):
                yield from ((own, name.name) for name in node.names)


def test_each_part_imports_only_the_parts_above_it():
    levels = layers() | {"__init__": 1, "__version__": -1, "__main__": 99}
    ours = [(own, other) for own, other in imports() if other.startswith(("swarm_rtd", "px4_sitl"))]
    assert len(ours) > 500
    assert [
        (own, other)
        for own, other in ours
        if part(own) != part(other) and levels[part(other)] >= levels[part(own)]
    ] == []


def test_the_mathematics_has_no_asyncio_and_no_mavlink():
    foreign = {other.partition(".")[0] for own, other in imports() if part(own) in ("model", "planning")}
    assert not foreign & {"asyncio", "socket", "mavsdk", "pymavlink", "subprocess"}


def test_plan_and_analyze_load_no_backend_and_no_launcher(tmp_path):
    program = f"""
import sys
from swarm_rtd.cli import app
app(["plan", r"{ROOT / "examples/px4_square.yaml"}", "--out", "plan"], standalone_mode=False)
app(["analyze", r"{ROOT / "tests/released/run"}", "--out", "findings"], standalone_mode=False)
print([name for name in sys.modules if name.startswith(("px4_sitl", "swarm_rtd.backends", "mavsdk", "pymavlink"))])
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[]" and len(list(tmp_path.glob("*/report.html"))) == 2
