"""PX4's models, without what only a window needs.

Gazebo sends the pose of every visual to every PX4, which has to read them all to find its own.
"""

from pathlib import Path
from xml.etree import ElementTree

from swarm_rtd.formats.worlds.elements import parse_xml

_SCHEME = "model://"


def unseen_copy(name: str, models: Path, folder: Path) -> str:
    """Write a copy of the model, and of those that it includes, into `folder`. Returns the copy's name."""
    root, copy = parse_xml(models / name / "model.sdf"), f"{name}_unseen"
    for link in root.iter("link"):
        link[:] = [part for part in link if part.tag != "visual"]
    for uri in root.iterfind(".//include/uri"):
        included = (uri.text or "").strip().removeprefix(_SCHEME)
        if (models / included / "model.sdf").is_file():
            uri.text = _SCHEME + unseen_copy(included, models, folder)
    (folder / copy).mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(folder / copy / "model.sdf", encoding="utf-8", xml_declaration=True)
    listing = f'<model><name>{copy}</name><sdf version="{root.get("version")}">model.sdf</sdf></model>\n'
    (folder / copy / "model.config").write_text(listing, encoding="utf-8")
    return copy
