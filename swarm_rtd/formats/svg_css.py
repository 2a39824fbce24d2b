"""CSS that browsers know and the renderer does not: variables, and units in transforms."""

import re

from swarm_rtd.formats.svg_tree import Drawing

_VALUE = r"(?:[^;{}()]|\([^;{}()]{0,60}\)){1,60}"
_DEFINITION = re.compile(r"(?<![\w.#-])(--[\w-]{1,80})\s*:([^;{}]*);?")
_USE = re.compile(rf"var\(\s*(--[\w-]{{1,80}})\s*(?:,({_VALUE}))?\)")
_TRANSFORM = re.compile(r"transform\s*:[^;}]*")
_DEFAULT_UNIT = re.compile(r"(?<=\d)(?:px|deg)")
_LONGEST = 60  # so that filling in cannot make a file much larger


def simplify_css(drawing: Drawing) -> None:
    def without_units(text: str) -> str:
        return _TRANSFORM.sub(lambda transform: _DEFAULT_UNIT.sub("", transform[0]), text)

    _fill_in_variables(drawing)
    for element in drawing.root.iter():
        if element.tag == "style":
            element.text = without_units(element.text or "")
        if "style" in element.attrib:
            element.set("style", without_units(element.attrib["style"]))


def _fill_in_variables(drawing: Drawing) -> None:
    """Only a variable with one value throughout the file. The renderer names any other that matters."""
    sheets = list(drawing.root.iter("style"))
    values: dict[str, set[str]] = {}
    for text in [sheet.text or "" for sheet in sheets] + [
        each.get("style", "") for each in drawing.root.iter()
    ]:
        for name, value in _DEFINITION.findall(text):
            values.setdefault(name, set()).add(value.strip())

    def value_of(use: re.Match[str]) -> str:
        value, *others = values.get(use[1]) or [(use[2] or use[0]).strip()]
        return use[0] if others or len(value) > _LONGEST else value

    for sheet in sheets:
        sheet.text = _USE.sub(value_of, _DEFINITION.sub("", sheet.text or ""))
    for element in drawing.root.iter():
        if "style" in element.attrib:
            element.set("style", _DEFINITION.sub("", element.attrib["style"]))
        element.attrib = {key: _USE.sub(value_of, value) for key, value in element.attrib.items()}
