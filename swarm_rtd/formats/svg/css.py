"""CSS that browsers know and the renderer does not. Variables, units and capitals are simplified, the rest refused."""

import re
from xml.etree.ElementTree import Element

from swarm_rtd.formats.svg.tree import Drawing

_VALUE = r"(?:[^;{}()]|\([^;{}()]{0,60}\)){1,60}"
_DEFINITION = re.compile(r"(?<![\w.#-])(--[\w-]{1,80})\s*:([^;{}]*);?")
_USE = re.compile(rf"var\(\s*(--[\w-]{{1,80}})\s*(?:,({_VALUE}))?\)")
_TRANSFORM = re.compile(r"transform\s*:[^;}]*")
_DEFAULT_UNIT = re.compile(r"(?<=\d)(?:px|deg)")
_LONGEST = 60  # so that filling in cannot make a file much larger
_SHOWING = re.compile(
    r"(?<![\w-])(?:display|visibility|opacity|fill|stroke)\s*:\s*(?:none|hidden|[\d.]+)", re.I
)
# What may hide or move a shape, as against colouring it.
_DECIDING = re.compile(
    r"(?<![\w-])(?:(?:display|visibility|(?:fill-|stroke-)?opacity|transform|clip-path|mask)\s*:|(?:fill|stroke)\s*:\s*none)"
)
_MOVING = re.compile(r"(?<![\w.#-])(?:scale|rotate|translate)\s*:", re.I)
_CONDITION = re.compile(
    r"@(?:media(?!\s+print\b)|supports|container|layer)\b[^{};]{0,200}\{((?:[^{}]*\{[^{}]*\})*)"
)
_UNKNOWN_SELECTOR = re.compile(r"~(?!=)|:(?!first-child|hover|active|focus|visited|link|root|:)[a-z-]+")
_REMARK = re.compile(r"/\*.*?(?:\*/|\Z)", re.S)


def simplify_css(drawing: Drawing) -> None:
    def without_units(text: str) -> str:
        text = _SHOWING.sub(lambda declaration: declaration[0].lower(), text)
        return _TRANSFORM.sub(lambda transform: _DEFAULT_UNIT.sub("", transform[0]), text)

    _fill_in_variables(drawing)
    for element in drawing.root.iter():
        if element.tag == "style":
            element.text = without_units(element.text or "")
        if "style" in element.attrib:
            element.set("style", without_units(element.attrib["style"]))
        if rule := _passed_over(element):
            cause = f"{rule.strip()[:60]!r} may hide or move a shape, and only a browser follows it; use plain SVG"
            raise drawing.error(cause, element)


def _passed_over(element: Element) -> str | None:
    """A rule that the renderer would drop without a word."""
    if element.tag == "set" and _DECIDING.match(f"{element.get('attributeName')}:{element.get('to')}"):
        return "<set>"
    sheet = _REMARK.sub("", element.text or "") if element.tag == "style" else ""
    if moving := _MOVING.search(f"{sheet};{element.get('style', '')}"):
        return moving[0]
    for condition in _CONDITION.finditer(sheet):
        if _DECIDING.search(condition[1]):
            return condition[0].partition("{")[0]
    for rule in sheet.split("}"):
        selector, _, declarations = rule.rpartition("{")
        selector = selector.rpartition("{")[2]
        if _UNKNOWN_SELECTOR.search(selector) and _DECIDING.search(declarations):
            return selector
    return None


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
