"""An SVG gives the outlines that can be seen in it: all of them, and no others."""

import hashlib
import sys

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import ROOT

from swarm_rtd import InputError
from swarm_rtd.formats.svg import renderer
from swarm_rtd.formats.svg.outlines import read_outlines
from swarm_rtd.mission.outlines import spread_along

pytestmark = pytest.mark.filterwarnings("error")

CASES = ROOT / "tests/cases/drawings"
DISC = '<circle cx="50" cy="50" r="20"/>'
BOX = '<rect x="5" y="5" width="15" height="10" {}/>'
PAGE = '<rect width="100" height="100" fill="{}"/>'


def svg(body, root='viewBox="0 0 100 100"'):
    return f'<svg xmlns="http://www.w3.org/2000/svg" {root}>\n{body}</svg>'


def ellipse(x, y, across, tall=None, degrees=(0, 360)):
    angles = np.radians(np.linspace(*degrees, 4000))
    return np.column_stack([x + across * np.cos(angles), y + (tall or across) * np.sin(angles)])


def line(*corners):
    return np.linspace(corners[:-1], corners[1:], 2000).reshape(-1, 2)


def box(left, top, right, bottom):
    return line((left, top), (right, top), (right, bottom), (left, bottom), (left, top))


CIRCLE, SMALL_BOX = ellipse(50, 50, 20), box(5, 5, 20, 15)


def assert_outlines(path, expected, tolerance=0.3):
    """Both ways: every outline is expected, and all that is expected has an outline."""
    lines, expected = read_outlines(path) * [1, -1], np.concatenate(expected)
    steps = 2 + (np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1) * 20).astype(int)
    found = np.concatenate([np.linspace(*ends, count) for ends, count in zip(lines, steps, strict=True)])
    assert cKDTree(expected).query(found)[0].max() < tolerance
    assert cKDTree(found).query(expected)[0].max() < tolerance
    points = spread_along(lines, 40)
    assert cKDTree(expected).query(points)[0].max() < tolerance
    assert len(np.unique(points, axis=0)) == 40


RIGHT = {
    "unpainted_frame": [CIRCLE],
    "clipped": [CIRCLE],
    "off_page": [CIRCLE],
    "em_size": [CIRCLE],
    "unclosed_fill": [box(10, 10, 90, 90)],
    "scaled_group": [ellipse(50, 50, 40, 20)],
    "symbol_viewbox": [ellipse(20, 20, 10), ellipse(65, 65, 25)],
    "origin": [box(10, 40, 90, 60), ellipse(15, 15, 8)],
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_case_gives_its_right_outlines(name):
    assert_outlines(CASES / f"{name}.svg", RIGHT[name])


@pytest.mark.parametrize("name", ["flowroot", "textpath"])
def test_a_case_with_text_is_refused_by_name(name):
    with pytest.raises(InputError, match=rf"{name}\.svg, line 1: holds the text 'HELLO'"):
        read_outlines(CASES / f"{name}.svg")


UNSEEN = {
    "class": "<g>" + BOX.format('class="a"') + "</g><style>g > .a { display: none }</style>",
    "opacity": '<g opacity="0">' + BOX.format("") + "</g>",
    "collapsed": BOX.format('visibility="collapse"'),
    "stroke without width": BOX.format('fill="none" stroke="red" stroke-width="0"'),
    "line without stroke": '<path d="M5 5H90"/>',
    "masked": '<mask id="m"><rect width="99" height="99"/></mask>' + BOX.format('mask="url(#m)"'),
    "switch": "<switch><g/>" + BOX.format("") + "</switch>",
    "same colour": '<rect x="45" y="45" width="9" height="9" stroke="black"/>',
    "white on white": PAGE.format("white") + BOX.format('fill="white"'),
    "covered": BOX.format("") + '<rect width="25" height="25" fill="white"/>',
    "background": PAGE.format("gold"),
    "gradient": '<linearGradient id="g"><stop stop-color="red"/><stop offset="1" stop-color="gold"/>'
    "</linearGradient>" + PAGE.format("url(#g)"),
    "hidden text": '<g display="none"><text>a</text></g><defs><text>b</text></defs><text> </text>',
    "image beside the page": '<image x="200" width="9" height="9" href="a.png"/>',
    "Illustrator's own data": '<switch><foreignObject requiredExtensions="a"><b/></foreignObject><g/></switch>',
}


@pytest.mark.parametrize("name", UNSEEN)
def test_what_cannot_be_seen_has_no_outline(write, name):
    assert_outlines(write(svg(UNSEEN[name] + DISC), "a.svg"), [CIRCLE], 0.06)


SEEN = {
    "mask": (
        '<mask id="m"><circle cx="50" cy="50" r="20" fill="#fff"/></mask><path d="M0 0H99V99H0" mask="url(#m)"/>',
        [CIRCLE],
    ),
    "nested svg cuts": (
        '<svg x="5" y="5" width="15" height="10"><circle r="99"/></svg>' + DISC,
        [SMALL_BOX, CIRCLE],
    ),
    "use chain": (
        '<defs><circle id="a" r="10"/><use id="b" href="#a" transform="scale(2)"/></defs>'
        '<use href="#b" x="50" y="50"/>',
        [CIRCLE],
    ),
    "marker": (
        '<marker id="m" overflow="visible"><circle r="20"/></marker>'
        '<path d="M5 50H50" stroke="black" marker-end="url(#m)"/>',
        [CIRCLE, line((5, 50), (30, 50))],
    ),
    "overlap": (
        '<path d="M10 10h50v50H10z"/><path d="M40 40h50v50H40z"/>',
        [line((10, 10), (60, 10), (60, 40), (90, 40), (90, 90), (40, 90), (40, 60), (10, 60), (10, 10))],
    ),
    "seam": ('<path d="M10 10h33.3v5H10z"/><path d="M43.3 10H90v5H43.3z"/>', [box(10, 10, 90, 15)]),
    "cut by the page": (
        '<circle cy="50" r="20"/>',
        [ellipse(0, 50, 20, 20, (-90, 90)), line((0, 30), (0, 70))],
    ),
    "cut by a white stroke": (
        '<path d="M10 10h80v20H10z"/><path d="M50 0V50" stroke="white" stroke-width="10"/>',
        [box(10, 10, 45, 30), box(55, 10, 90, 30)],
    ),
    "dashes": (
        '<path d="M10 50H90" stroke="red" stroke-dasharray="30 20"/>',
        [line((10, 50), (40, 50)), line((60, 50), (90, 50))],
    ),
    "hairline in a symbol": (
        '<symbol id="s" viewBox="0 0 10 10"><circle cx="5" cy="5" r="2" fill="none" stroke="red" '
        'stroke-width=".002"/></symbol><use href="#s" width="100" height="100"/>',
        [CIRCLE],
    ),
    "clip that is missing": (BOX.format('clip-path="url(#gone)"'), [SMALL_BOX]),
    "background and a shape at the border": (
        PAGE.format("gold") + '<circle cy="50" r="20"/>',
        [ellipse(0, 50, 20, 20, (-90, 90)), line((0, 30), (0, 70))],
    ),
    "background and a shape like it": (
        PAGE.format("#f00") + BOX.format('fill="#fe0000"'),
        [box(0, 0, 100, 100)],
    ),
    "em": ('<circle cx="50" cy="50" r="2em" font-size="10"/>', [CIRCLE]),
    "white on a dark background": (
        PAGE.format("navy") + BOX.format('fill="white"') + DISC,
        [SMALL_BOX, CIRCLE],
    ),
    "glow": (
        '<radialGradient id="g"><stop/><stop offset="1" stop-opacity="0"/></radialGradient>'
        '<circle cx="50" cy="50" r="40" fill="url(#g)"/>',
        [CIRCLE],
    ),
}


@pytest.mark.parametrize("name", SEEN)
def test_what_can_be_seen_has_its_outline(write, name):
    assert_outlines(write(svg(SEEN[name][0]), "a.svg"), SEEN[name][1], 0.6)


def test_a_small_drawing_on_a_large_page_is_traced_finely_and_always_alike(write):
    path = write((CASES / "clipped.svg").read_text().replace("0 0 100 100", "0 0 5000 5000"), "a.svg")
    assert_outlines(path, [CIRCLE])
    assert np.array_equal(read_outlines(path), read_outlines(path))


# Each with a digest of the 40 points that commit 8988812 gives.
KEPT = {
    "logo": ((ROOT / "examples/logo.svg").read_text(), "4a07490678c4"),
    "millimetres": (
        svg(DISC + BOX.format('rx="3"'), 'width="21cm" height="99mm" viewBox="-5 -5 99 99"'),
        "c7cfc9511a7b",
    ),
    "no page": (svg('<g transform="rotate(30)"><ellipse cx="-900" rx="30" ry="9"/></g>', ""), "48a387561aed"),
    "all white": (svg(BOX.format('fill="white"')), "1df6a1c697e7"),
    "only a filled page": (svg(PAGE.format("red")), "5cdeab944350"),
    "stripes": (svg(PAGE.format("red") + '<rect width="50" height="100" fill="blue"/>'), "9839e604b99c"),
    "thick strokes": (
        svg('<path d="M20 80L50 20L80 80M10 60H90" fill="none" stroke="red" stroke-width="9"/>'),
        "c43f63d94f72",
    ),
    "stroke like its fill": (
        svg('<path d="M20 80L50 20L80 80z" stroke="black" stroke-width="8"/>'),
        "4fdc0d186b24",
    ),
    "stroke by a selector": (
        svg(f"<g>{DISC}</g><style>g circle {{ fill: none; stroke: red; stroke-width: 6 }}</style>"),
        "9154b2e48999",
    ),
    "variable": (
        svg("<style>svg { --ink: red; fill: none } circle { stroke: var(--ink) }</style>" + DISC),
        "9154b2e48999",
    ),
    "hairline": (
        svg('<path d="M1 1L99 70V1" fill="none" stroke="black" stroke-width=".005"/>'),
        "7d233fd5d298",
    ),
    "frame on the border": (
        svg('<rect width="100" height="100" fill="#fff" stroke="#000"/>' + DISC),
        "c7559e255270",
    ),
    "CSS transform": (
        svg(BOX.format('style="transform: translate(50px, 9px) rotate(30deg)"')),
        "786d7d4ae3ba",
    ),
    "touching circles": (
        svg('<circle cx="25" cy="50" r="25"/><circle cx="75" cy="50" r="25"/>'),
        "7b435a14cf83",
    ),
    "cusp": (svg('<path d="M50 50C50 0 0 20 50 95C100 20 50 0 50 50z"/>'), "5f3b0c9c3a51"),
    "blur": (
        svg('<filter id="f"><feGaussianBlur stdDeviation=".4"/></filter>' + BOX.format('filter="url(#f)"')),
        "1df6a1c697e7",
    ),
}


def digest(lines):
    points = np.round(spread_along(lines, 40) * 1e6).astype("<i8")
    return hashlib.sha256(points.tobytes()).hexdigest()[:12]


@pytest.mark.parametrize("name", KEPT)
def test_a_drawing_that_was_read_right_keeps_its_points_and_their_order(write, name):
    assert digest(read_outlines(write(KEPT[name][0], "a.svg"))) == KEPT[name][1]


REFUSED = {
    "text": (
        '<defs><text>no</text></defs>\n<text y="9"><tspan>Hi</tspan></text>',
        "line 3: holds the text 'Hi'",
    ),
    "text beside hidden rectangles": ("<style>rect { opacity: 0 }</style><text>Hi</text>", "the text 'Hi'"),
    "text as a clip": (
        '<clipPath id="c"><text>Hi</text></clipPath>' + BOX.format('clip-path="url(#c)"'),
        "line 2: holds the text 'Hi'",
    ),
    "image": ('<image width="9" height="9" href="data:image/png;base64,AAAA"/>', "line 2: holds an image"),
    "image in a filter": ('<filter><feImage href="#b.svg"/></filter>', "line 2: a filter holds an image"),
    "styles elsewhere": ('<style>@import "b.css";</style>', "line 2: takes styles from another file"),
    "clip elsewhere": (BOX.format('clip-path="url(b.svg#c)"'), "line 2: .* the clip-path"),
    "unknown colour": (BOX.format('stroke="var(--none)"'), "line 2: .* the stroke"),
    "broken path": ('<path d="M0 0H9V9L3"/>', "line 2: the data of a <path>"),
    "lone white": (BOX.format('fill="white"'), "white shape at x = 5"),
    "lone white stroke": (
        BOX.format('fill="none" stroke="white" stroke-width="4"'),
        "white shape at x = (3|2.9)",
    ),
    "long outline": (f'<path d="M0 0{"L99 99L0 0" * 500}" stroke="red"/>', "more pixels of outline"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_flown_is_refused_with_its_place(write, name):
    with pytest.raises(InputError, match=rf"a\.svg.*{REFUSED[name][1]}"):
        read_outlines(write(svg(REFUSED[name][0] + DISC), "a.svg"))


@pytest.mark.parametrize("root", ['width="0" height="9"', 'width="1e30" height="1e30"', 'viewBox="0 0 -9 9"'])
def test_a_page_that_cannot_be_drawn_on_is_refused(write, root):
    with pytest.raises(InputError, match="line 1: its width, height and viewBox"):
        read_outlines(write(svg(DISC, root), "a.svg"))


def test_a_size_in_the_style_may_be_in_em_too(write):
    assert_outlines(
        write(svg(DISC, 'viewBox="0 0 100 100" style="width: 1em; height: 1em"'), "a.svg"), [CIRCLE]
    )


def test_a_white_drawing_on_a_white_background_is_refused(write):
    with pytest.raises(InputError, match="no outline that can be seen"):
        read_outlines(write(svg(PAGE.format("white") + BOX.format('fill="white"')), "a.svg"))


def test_a_huge_page_is_rendered_small(write):
    lines = read_outlines(write(svg(DISC, 'width="1e9" height="1e9" viewBox="0 0 100 100"'), "a.svg"))
    assert np.linalg.norm(lines - [5e8, -5e8], axis=2) == pytest.approx(2e8)


def test_the_renderer_is_never_given_the_name_of_a_file(write, monkeypatch):
    given, run = [], renderer._run
    monkeypatch.setattr(renderer, "_run", lambda *all: given.append(all[1]) or run(*all))
    link = f'xmlns:l="http://www.w3.org/1999/xlink" l:href="{write(svg(DISC), "other.svg")}"'
    read_outlines(write(svg(f"<defs><image {link}/></defs>{DISC}"), "a.svg"))
    assert given and not any(b"other.svg" in text for text in given)


BOMBS = {
    "filter": '<filter id="f"><feTurbulence baseFrequency=".1" numOctaves="999999"/></filter>'
    + BOX.format('filter="url(#f)"'),
    "pattern": f'<pattern id="p" patternUnits="userSpaceOnUse" width="4000" height="4000">{DISC}</pattern>'
    + BOX.format('fill="url(#p)"'),
}


@pytest.mark.skipif(sys.platform != "linux", reason="memory is limited on Linux")
@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_ends_only_the_renderer(write, monkeypatch, name):
    monkeypatch.setattr(renderer, "MAX_SVG_RENDER_TIME", 1)
    with pytest.raises(InputError, match=r"a\.svg: cannot be rendered within the limits"):
        read_outlines(write(svg(BOMBS[name]), "a.svg"))
