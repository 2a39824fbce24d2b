"""Imports point one way, as docs/code.md draws it."""

import ast
import re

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
