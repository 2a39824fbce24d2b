"""The worlds that come with swarm-rtd, and the height of the vehicle that stands in any world."""

from pathlib import Path

# The x500's sensors stand this far above its feet. The world frame's z = 0 is there, so Gazebo's lies lower.
STANDING_HEIGHT = 0.227


def stock_worlds() -> dict[str, Path]:
    """In a wheel they are inside the package, and in a checkout beside it."""
    package = Path(__file__).parents[2]
    folder = package / "worlds" if (package / "worlds").is_dir() else package.parent / "worlds"
    return {path.stem: path for path in sorted(folder.glob("*.sdf"))}


def world_file(name: str, folder: Path) -> Path:
    """A stock world by its name, or an SDF file relative to `folder`."""
    return stock_worlds().get(name) or folder / name
