"""Text, filled drawings, images and meshes as formations."""

import io
import json
import re
import struct
import unicodedata
import zlib
from importlib.resources import files

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from scipy.spatial import cKDTree
from support import mission_text

from swarm_rtd import InputError, UnsafePlanError, certify_mission, load_mission, load_run, plan_mission
from swarm_rtd.formats.pictures.fonts import set_text

NOTO = files("fontpkg_noto_sans").joinpath("files/NotoSans[wdth,wght].ttf")
RED, BLUE, WHITE = [255, 0, 0], [0, 0, 255], [255, 255, 255]
CORNERS = np.indices((2, 2, 2)).reshape(3, 8).T * [4, 2, 1]
QUADS = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
TRIANGLES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])


@pytest.fixture
def load(write):
    def loaded(entry, content=None, version=2, **sections):
        if content is not None:
            write(content, entry.get("file") or entry["font"])
        return load_mission(write(mission_text(entry, version=version, ground={}, **sections)))

    return loaded


@pytest.fixture
def formation(load):
    return lambda *given, **sections: load(*given, **sections).formations[0]


def gaps(points):
    return cKDTree(points).query(points, k=2)[0][:, 1]


def centred(points):
    return points - (points.min(axis=0) + points.max(axis=0)) / 2


def saved(image, format="PNG", **options):
    image.save(buffer := io.BytesIO(), format, **options)
    return buffer.getvalue()


def flag(page="white", left="red", right="blue", times=1):
    """Two squares side by side, the left with a hole."""
    image = Image.new("RGBA", (80 * times, 48 * times), page)
    for box, colour in (((8, 8, 40, 40), left), ((40, 8, 72, 40), right), ((16, 16, 32, 32), page)):
        image.paste(colour, tuple(times * edge for edge in box))
    return image


def obj(faces=TRIANGLES, corner="{}", start=1):
    lines = [f"v {x} {y} {z}" for x, y, z in CORNERS]
    return (
        "\n".join(lines + ["f " + " ".join(corner.format(n + start) for n in face) for face in faces]) + "\n"
    )


def text_stl():
    facet = (
        " facet normal 0 0 0\n  outer loop\n" + "   vertex {:e} {:e} {:e}\n" * 3 + "  endloop\n endfacet\n"
    )
    return (
        "solid box\n" + "".join(facet.format(*one.ravel()) for one in CORNERS[TRIANGLES]) + "endsolid box\n"
    )


def binary_stl(header=b"", count=12):
    records = (struct.pack("<12fH", 0, 0, 0, *one.ravel(), 0) for one in CORNERS[TRIANGLES])
    return header.ljust(80) + struct.pack("<I", count) + b"".join(records)


@pytest.mark.parametrize("letter", "gÜЖ&")
def test_a_letter_covers_the_pixels_that_freetype_gives_it(letter):
    font = ImageFont.truetype(str(NOTO), 160)
    font.set_variation_by_axes([800, 100])
    ImageDraw.Draw(image := Image.new("L", (300, 300))).text((20, 20), letter, 255, font)
    theirs, ours = (
        one[ndimage.find_objects(one.astype(int))[0]]
        for one in (np.asarray(image) > 127, set_text(letter, None, 800)[0])
    )
    assert np.abs(np.subtract(theirs.shape, ours.shape)).max() <= 2
    assert (np.asarray(Image.fromarray(ours).resize(theirs.shape[::-1])) == theirs).mean() > 0.95


def test_text_has_case_accents_and_lines(formation):
    def points(text, **keys):
        return formation({"shape": "text", "text": text, "count": 40, "height": 20} | keys).offsets

    assert np.ptp(points("x")[:, 2]) < 16 < np.ptp(points("X")[:, 2]) <= 20
    dotted = points("ü")
    assert (dotted[:, 2] > np.sort(dotted[:, 2])[-3] + 2).sum() == 2
    assert np.array_equal(dotted, points(unicodedata.normalize("NFD", "ü")))
    two = points("-\nLLL")
    assert np.ptp(two[:, 2]) > 35 and abs(centred(two)[two[:, 2] > 15, 0].mean()) < 4
    assert np.array_equal(two, points("-\r\nLLL\n"))
    assert np.ptp(points("Hi", height=None, width=33)[:, 0]) == pytest.approx(33)


def test_version_1_keeps_its_strokes_where_they_can_draw(formation):
    entry = {"shape": "text", "text": "hi", "count": 20}
    assert np.array_equal(formation(entry, version=1).offsets, formation(entry | {"font": "strokes"}).offsets)
    assert not np.allclose(formation(entry, version=1).offsets, formation(entry).offsets)
    entry["text"] = "hi!"
    assert np.array_equal(formation(entry, version=1).offsets, formation(entry).offsets)


def test_a_font_of_ones_own_goes_with_the_run_folder(load, formation, tmp_path):
    entry = {"shape": "text", "text": "é", "count": 5}
    own = load(entry | {"font": "mine.dat"}, NOTO.read_bytes())
    certify_mission(own, out=tmp_path / "preview")
    (tmp_path / "mine.dat").unlink()
    assert np.array_equal(
        load_run(tmp_path / "preview").mission.formations[0].offsets, formation(entry).offsets
    )


def test_a_filled_drawing_is_covered_evenly_in_its_colours(formation):
    ring = '<svg viewBox="0 0 100 100"><circle cx="50" cy="50" r="40" fill="red"/>{}</svg>'.format(
        '<path d="M10 50 A40 40 0 0 0 90 50" fill="blue"/><circle cx="50" cy="50" r="15" fill="white"/>'
    )
    found = formation({"file": "a.svg", "fill": True, "count": 150, "width": 80}, ring)
    points = centred(found.offsets)[:, [0, 2]]
    radii, spacing = np.hypot(*points.T), gaps(points)
    assert radii.min() > 14.5 and radii.max() < 40.5 and spacing.max() < 1.3 * spacing.min()
    assert spacing.min() > 0.9 * np.sqrt(2 * np.pi * (40**2 - 15**2) / 150 / np.sqrt(3))  # of a honeycomb
    probes = np.random.default_rng(0).uniform(-40, 40, (2000, 2))
    assert cKDTree(points).query(probes[np.abs(np.hypot(*probes.T) - 27.5) < 12.5])[0].max() < spacing.min()
    assert (found.colours[points[:, 1] > 1] == RED).all() and (found.colours[points[:, 1] < -1] == BLUE).all()


@pytest.mark.parametrize(
    ("paint", "colour"), [('stroke="red" stroke-width="0.02"', RED), ('stroke="black"', WHITE)]
)
def test_a_line_has_the_colour_of_its_stroke_and_black_is_lit_white(formation, paint, colour):
    drawing = f'<svg viewBox="0 0 100 100"><circle cx="50" cy="50" r="40" fill="none" {paint}/></svg>'
    assert formation({"file": "a.svg", "count": 12}, drawing).colours.tolist() == [colour] * 12


def turned():
    (tags := Image.Exif())[0x0112] = 6
    return saved(flag().rotate(90, expand=True), exif=tags)


def grey_in_16_bits():
    return saved(
        Image.fromarray(
            np.asarray(flag(left="black", right="black").convert("L")).astype(np.uint16) * 250 + 900
        )
    )


IMAGES = {
    "transparent": lambda: saved(flag((0, 255, 0, 0))),
    "on black": lambda: saved(flag("black")),
    "no alpha": lambda: saved(flag().convert("RGB")),
    "palette": lambda: saved(flag().convert("RGB").quantize(3)),
    "a transparent colour": lambda: saved(flag("lime").convert("RGB"), transparency=(0, 255, 0)),
    "larger": lambda: saved(flag(times=8)),
    "turned by its tag": turned,
    "white: 16 bits": grey_in_16_bits,
    "white: 1 bit": lambda: saved(flag(left="black", right="black").convert("1")),
    "white: on nothing": lambda: saved(flag((0, 0, 0, 0), "white", "white").convert("LA")),
}


@pytest.fixture(scope="module")
def clean_image(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("image")).joinpath("a").write_bytes(saved(flag()))
    (folder / "m.yaml").write_text(mission_text({"file": "a", "count": 40, "width": 63}, ground={}))
    return load_mission(folder / "m.yaml").formations[0]


def test_an_image_is_filled_round_its_hole(clean_image):
    x, _, z = centred(clean_image.offsets).T
    assert (
        np.ptp(z) == pytest.approx(31.5, abs=0.5) and not ((np.abs(x + 15.8) < 7.5) & (np.abs(z) < 7.5)).any()
    )
    assert (clean_image.colours[x < -0.5] == RED).all() and (clean_image.colours[x > 0.5] == BLUE).all()


@pytest.mark.parametrize("form", IMAGES)
def test_each_form_of_an_image_gives_the_same(formation, clean_image, form):
    found = formation({"file": "a.png", "count": 40, "width": 63}, IMAGES[form]())
    assert np.array_equal(found.offsets, clean_image.offsets)
    assert (found.colours == (WHITE if form.startswith("white") else clean_image.colours)).all()


@pytest.mark.parametrize("format", ["PNG", "JPEG"])
def test_a_vehicle_on_a_blurred_edge_has_the_figures_colour(formation, format):
    image = flag(right="white", times=8).convert("RGB").resize((150, 90), Image.Resampling.LANCZOS)
    found = formation({"file": "a", "count": 20, "fill": False}, saved(image, format))
    assert np.abs(found.colours - np.array(RED)).max() < 70 and found.colours[:, 1:].max() < 40


def test_pixel_art_keeps_a_pale_pixel_beside_a_strong_one(formation):
    image = Image.fromarray(np.array([[RED, [255, 200, 200], WHITE]] * 2, dtype=np.uint8))
    assert len(np.unique(formation({"file": "a", "count": 16}, saved(image)).colours, axis=0)) == 2


def test_a_jpeg_and_an_outline(formation):
    entry = {"file": "a.jpg", "count": 40, "width": 64, "fill": False}
    found = formation(entry, saved(flag(times=8).convert("CMYK"), "JPEG", quality=85))
    x, _, z = centred(found.offsets).T
    rims = np.minimum(
        np.abs(np.maximum(abs(x) - 32, abs(z) - 16)), np.abs(np.maximum(abs(x + 16), abs(z)) - 8)
    )
    assert rims.max() < 0.5 and np.abs(found.colours[x < -1] - np.array(RED)).max() < 40


MESHES = {
    "quads": obj(QUADS),
    "with normals": "mtllib none.mtl\nvn 0 0 1\n" + obj(corner="{}//1"),
    "counted from the end": obj(start=-8),
    "shuffled": obj(TRIANGLES[::-1, ::-1]),
    "continued": obj(corner="\\\n{}"),
    "windows": obj().replace("\n", "\r\n").encode("utf-16"),
    "text": text_stl(),
    "capitals": "\ufeff" + text_stl().upper().replace("\n", "\r\n"),
    "binary": binary_stl(),
    "binary that begins as text": binary_stl(b"solid box"),
}


@pytest.mark.parametrize("form", MESHES)
def test_each_form_of_a_mesh_gives_the_same(formation, form):
    entry = {"file": "a.dat", "count": 12, "width": 40}
    assert np.array_equal(formation(entry, MESHES[form]).offsets, formation(entry, obj()).offsets)


def test_a_mesh_is_covered_evenly(formation):
    points = centred(formation({"file": "a.obj", "width": 40}, obj(), vehicles=160).offsets)
    assert np.abs(points / [20, 10, 5]).max(axis=1) == pytest.approx(1)
    assert gaps(points).max() < 1.5 * gaps(points).min() and gaps(points).min() > 0.8 * np.sqrt(2800 / 160)
    assert len(formation({"file": "a.obj"}, obj(), version=1).offsets) == 8
    assert len(formation({"file": "a.obj", "shape": "file"}, obj()).offsets) == 8


def test_the_notch_of_a_face_stays_empty(formation):
    ell = "v 2 0 1\nv 1 0 1\nv 1 0 2\nv 0 0 2\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6\n"
    x, y, z = centred(formation({"file": "a.obj", "count": 40, "width": 20}, ell).offsets).T
    assert not ((x > 0.01) & (z > 0.01)).any() and np.ptp(y) == 0 and np.ptp(z) == pytest.approx(20)


def vast_png(width, height):
    chunk = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    return (good := saved(flag()))[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + good[33:]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.png", lambda: vast_png(7000, 7000), "more pixels than the limit"),
        ("a.png", lambda: vast_png(10**6, 10**6), "more pixels than the limit"),
        ("a.png", lambda: saved(flag())[:-40], "damaged or cut short"),
        ("a.png", lambda: saved(flag("white", "white", "white")), "shows nothing"),
        ("a.png", lambda: saved(flag(), "GIF"), "is a GIF picture, not a PNG"),
        ("a.png", lambda: saved(flag(), save_all=True, append_images=[flag("black")]), "is an animation"),
        ("a.stl", lambda: binary_stl(count=2**31), "less than the 2,147,483,648 triangles"),
        ("a.stl", lambda: binary_stl(count=11), "more than the 11 triangles"),
        ("a.stl", lambda: text_stl()[:-40], "line 79: expected a facet"),
        ("a.stl", lambda: text_stl().replace("4.000000e+00", "nan", 1), "line 11: x is 'nan'"),
        ("a.obj", lambda: obj() + "f 1 2 9\n", "line 21: names a vertex"),
        ("a.obj", lambda: obj() + "f 1 2\n", "line 21: expected a face"),
        ("a.obj", lambda: obj() + "f 1 2 3\n" * 500_000, "more faces than the limit"),
        ("a.obj", lambda: obj([]), "holds no surface"),
        ("a.ttf", lambda: NOTO.read_bytes()[:500_000], "is cut short"),
        ("a.ttf", lambda: b"wOF2" + bytes(99), "web font"),
        ("a.ttf", lambda: b"hello", "not a TrueType"),
    ],
)
def test_a_bad_picture_is_named_with_place_and_cause(load, name, content, words):
    entry = {"shape": "text", "text": "a", "font": name} if name == "a.ttf" else {"file": name}
    with pytest.raises(InputError, match=rf"mission.yaml, line 1: formations\[1\].*{name}.*{words}"):
        load(entry | {"count": 9}, content())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"text": "a漢"}, "cannot draw '漢'"),
        ({"text": "שלום 2"}, "runs both ways"),
        ({"text": "W" * 100 + "\n" * 90 + "W"}, "too large"),
        ({"text": "a", "count": 20_001}, "at most 20,000"),
        ({"text": "é", "font": "strokes"}, "cannot draw 'É'"),
        ({"text": "a", "width": 9, "height": 9}, "not both"),
    ],
)
def test_text_that_cannot_be_drawn_is_refused(load, keys, words):
    with pytest.raises(InputError, match=words):
        load({"shape": "text", "count": 9} | keys)


@pytest.mark.parametrize(
    ("keys", "ceiling", "changed"),
    [
        ({"width": 60, "center": [0, 0, 12]}, 25, {"width"}),
        ({"spacing": 19}, 25, {"width"}),
        ({"width": 2}, 25, {"width"}),
        ({"center": [0, 0, 24]}, 25, {"width", "center"}),
        ({"height": 9, "count": 50, "center": [0, 0, 3]}, 5, {"height", "count"}),
    ],
)
def test_a_picture_that_does_not_fit_is_given_a_size_that_does(load, keys, ceiling, changed):
    entry = {"file": "a.png", "count": 12} | keys
    sections = {"version": 1, "airspace": {"ceiling": ceiling}}
    with pytest.raises(UnsafePlanError, match=r"spans .* m up\. It fits with") as raised:
        plan_mission(load(entry, saved(flag()), **sections))
    advised = dict(re.findall(r"'(\w+): ([^']+)'", str(raised.value).partition(". Or")[0]))
    assert changed <= advised.keys()
    entry = entry | {"spacing": None} | {key: json.loads(value) for key, value in advised.items()}
    assert plan_mission(load(entry, **sections)).certified
