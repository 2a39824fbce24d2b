"""Words by which a key, a heading or a line of text shows that it may state a bound."""

import re

_BOUND = (
    r"(?:min|max)(?:imum|imal)?[-_ ]?(?:nav[-_ ]?)?(?:dist|sep|spac|alt|vel|speed|acc|height|yaw|climb|desc|[xyz]\b)"
    r"|(?:dist|sep|alt|vel|speed|acc|height)[a-z]{0,10}[-_ ]?(?:min|max)"
    r"|(?<![a-z])limit|(?:speed|altitude|height)limit|fence|ceiling|obstacle|no[-_ ]?fly|keep[-_ ]?out"
    r"|(?<![a-z])(?:floor|separation|epsilon|downwash|radius)(?![a-z])"
    r"|validation|clearance|saf(?:e|ety)[-_ ]?(?:dist|rad|check)"
)
_NAMED = re.compile(_BOUND, re.IGNORECASE)
_STATED = re.compile(
    rf"(?:{_BOUND})[\w \[\]()/]{{0,24}}[\"']?\s{{0,9}}[:=,;\t][^\d]{{0,60}}\d|(?:{_BOUND})\w{{0,24}} {{1,9}}\d",
    re.IGNORECASE,
)


def names_a_bound(word: str) -> bool:
    return bool(_NAMED.search(word))


def states_a_bound(text: str) -> bool:
    """Whether such a word is given a number, as in `min_distance: 3`."""
    return bool(_STATED.search(text))
