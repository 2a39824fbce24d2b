import asyncio
import base64
import json
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser import chromium, opened
from support import mission_of, plan_of

from swarm_rtd import InputError, ModelSwarm, SurroundingsError, fly, run_mission
from swarm_rtd.flight import Event, Findings, Samples, Status
from swarm_rtd.flight.monitor.tracking import Tracking
from swarm_rtd.mission import Airspace
from swarm_rtd.observers.live import LivePage
from swarm_rtd.report.drawn_airspace import drawn_airspace
from swarm_rtd.report.pages import packed, render_page

MARKUP = '</script><script>window.ran=1</script><img src=x onerror="window.ran=1"><b>$data &amp;</b><!--'
TIMES = [0.0, 1.0, 4.0, 10.0]
RED_PIXELS = """() => {
  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, i) => i % 4 === 0 && red > 240 && data[i + 1] < 110).length;
}"""


def report(text="words", **changes):
    """Three vehicles fly east at 1 m/s. At 4 s, number 8 is off its plan and number 9 is unknown."""
    planned = np.array([[[time, north, 3] for north in (0, 3, 6)] for time in TIMES])
    flown = planned.copy()
    flown[2, 1, 2] += 1
    flown[2, 2] = np.nan
    moment = {"time": 4.0, "vehicles": [8]}
    series = {"name": text, "times": [*TIMES, 11.0], "values": [0, 0, 1, None, float("inf")]}
    return {
        "name": text,
        "verdict": "pass",
        "facts": [text],
        "reasons": [text],
        "notes": [text],
        "margins": [{"title": text, "worst": text, "bound": text, "margin": text, "held": True, **moment}],
        "replay": {
            "times": TIMES,
            "ids": [7, 8, 9],
            "layers": [
                {"name": "planned", "positions": packed(planned)},
                {"name": "flown", "positions": packed(flown)},
            ],
            "delta": 0.4,
            "epsilon": 0.3,
        },
        "charts": [{"title": text, "unit": text, "bound": 0.4, "upper": True, "series": [series] * 2}],
        "events": [
            {"time": None, "end": None, "kind": text, "alarm": False, "text": text, "vehicles": []},
            {"time": 2.5, "end": 6.0, "kind": text, "alarm": True, "text": text, "vehicles": [8]},
        ],
        "tables": [{"title": text, "columns": [text], "rows": [[text]]}],
    } | changes


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visiting(browser, write):
    """Opens a report's data or a URL, which must neither log an error nor reach for the network."""

    @contextmanager
    def visit_cleanly(what):
        url = what if isinstance(what, str) else write(render_page("report", what), "report.html")
        with opened(url, browser) as visit:
            yield visit
            assert (visit.errors, visit.requests) == ([], [])

    return visit_cleanly


@pytest.fixture(scope="module")
def plan():
    return plan_of([[0, 0, 3], [3, 0, 3]], [[0, 1, 4], [0, 4, 4]])


def flown(plan, observer):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, fly(plan, ModelSwarm(plan), [observer])).result()


def ask(live, path="/state", method="GET", **headers):
    with closing(HTTPConnection(urlsplit(live.url).netloc)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def slide(page, time):
    page.fill("#time", f"{time:g}")
    return page.evaluate("swarm.drawn()")


def assert_only_text(page):
    assert page.evaluate("window.ran") is None
    assert page.locator("img, b").count() == 0


def test_positions_are_packed_as_little_endian_floats():
    assert base64.b64decode(packed(np.array([[1, 2], [3, 1e300]]).T)) == struct.pack("<4f", 1, 3, 2, np.inf)


def test_plotly_is_loaded_only_for_charts():
    code = "import sys, swarm_rtd.report.pages as p; p.render_page('report', {}); sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_slider_moves_the_vehicles_between_uneven_frames(visiting):
    with visiting(report(charts=[])) as visit:
        page = visit.page
        page.click("text=Top")
        east = {time: slide(page, time)["flown"][0][0] for time in (0, 2.5, 10)}
        assert east[10] > east[0]
        assert east[2.5] == pytest.approx(0.75 * east[0] + 0.25 * east[10])
        first, second, third = slide(page, 1)["flown"]
        assert first[1] > second[1] > third[1]  # north is up
        assert page.evaluate(RED_PIXELS) == 0
        assert slide(page, 4)["flown"][2] is None
        assert page.evaluate(RED_PIXELS) > 0
        page.click("button:has-text('Planned')")
        assert list(page.evaluate("swarm.drawn()")) == ["flown"]
        page.select_option("#speed", "30")
        page.click("#play")
        visit.until("swarm.time() === 10")


def test_the_camera_orbits_zooms_resets_and_follows(visiting):
    with visiting(report(charts=[])) as visit:
        page = visit.page
        assert page.get_attribute("text=Follow", "aria-pressed") == "false"
        home = page.evaluate("swarm.drawn()")
        page.drag_and_drop("canvas", "canvas", target_position={"x": 300, "y": 200})
        turned = page.evaluate("window.turned = swarm.drawn()")
        assert turned != home
        page.mouse.wheel(0, -300)
        visit.until("swarm.drawn().flown[0][0] !== turned.flown[0][0]")
        page.click("text=Reset")
        assert page.evaluate("swarm.drawn()") == home
        page.click("text=Follow")
        assert np.allclose(slide(page, 0)["planned"], slide(page, 10)["planned"])


def test_events_cards_and_charts_jump_and_their_text_stays_text(visiting):
    with visiting(report(MARKUP)) as visit:
        page = visit.page
        page.click("#events tr.alarm")
        assert page.evaluate("swarm.time()") == 2.5
        assert page.evaluate("[...replay.scene.highlighted]") == [8]
        assert page.locator("#replay").bounding_box()["y"] >= 0
        page.click(".card")
        assert page.evaluate("swarm.time()") == 4
        page.hover(".plot", position={"x": 170, "y": 100})
        page.wait_for_selector(".hoverlayer .legendtext")
        assert MARKUP in page.text_content(".hoverlayer")
        page.click(".plot", position={"x": 170, "y": 100})
        visit.until("swarm.time() === 1")
        places = (
            "#name, #facts, #reasons, #notes, .card, #charts h2, .legend, #events, summary, #tables tbody"
        )
        for place in places.split(", "):
            assert MARKUP in page.text_content(place), place
        assert_only_text(page)


def test_a_failed_flight_opens_on_its_broken_bound(visiting):
    margins = [report()["margins"][0] | {"held": False}]
    with visiting(report(verdict="fail", margins=margins, charts=[])) as visit:
        assert visit.page.evaluate("swarm.time()") == 4


@pytest.mark.parametrize("position", [None, [0, 0, 0], [np.nan] * 3])
def test_a_report_with_next_to_nothing_in_it(visiting, position):
    layers = [{"name": "planned", "positions": packed(position or [])}]
    replay = position and {"times": [0], "ids": [1], "layers": layers, "delta": None, "epsilon": 0.3}
    with visiting(report(verdict="incomplete", replay=replay, charts=[], margins=[], tables=[])) as visit:
        visit.page.click("#events tr.alarm")
        assert visit.page.text_content("#verdict") == "incomplete"
        assert visit.page.is_visible("#replay") == bool(replay)


def test_the_live_page_follows_a_flight_to_its_verdict(visiting, plan):
    with LivePage(MARKUP) as live, visiting(live.url) as visit:
        page = visit.page
        page.wait_for_selector("#phase:has-text('planning')")
        flight = flown(plan, live)
        visit.until(f"swarm.time() >= {plan.duration}")
        drawn = page.evaluate("swarm.drawn()")
        assert np.shape(drawn["flown"]) == (2, 2)
        assert np.allclose(drawn["flown"], drawn["setpoints"], atol=5)
        live.on_event(Event("phase", 1.0, MARKUP))
        live.on_event(Event("alarm", 1.0, MARKUP, (1,)))
        live.on_verdict(flight.verdict)
        page.wait_for_selector("#verdict.pass")
        assert f"worst {flight.findings.extremes['separation'].value:.3f} m" in page.text_content(
            "#separation"
        )
        assert "ended" in page.text_content("#connection")
        assert [page.text_content(place) for place in ("#name", "#phase", "#alarms")] == [MARKUP] * 3
        assert_only_text(page)


def test_the_live_page_says_when_the_connection_is_lost(browser):
    with LivePage("lost") as live, opened(live.url, browser) as visit:
        visit.page.route("**/state*", lambda route: route.abort())
        visit.page.wait_for_selector("#connection.lost")
        assert visit.page.text_content("#verdict") == "no verdict"


def test_a_browser_that_was_watching_gets_the_last_word(monkeypatch):
    monkeypatch.setattr("swarm_rtd.observers.live._LAST_WORDS", 300)
    monkeypatch.setattr("swarm_rtd.observers.live._WATCHING", 300)

    def watch(live):
        while not (verdict := json.loads(ask(live)[1])["verdict"]):
            pass
        return verdict

    with ThreadPoolExecutor(1) as pool, LivePage("cut short") as live:
        ask(live)
        verdict = pool.submit(watch, live)
    assert verdict.result() == "incomplete"


def test_clients_that_never_read_do_not_stop_the_flight(plan):
    with LivePage("x" * 8_000_000) as live:  # a page too large for the sockets' buffers
        address = "127.0.0.1", urlsplit(live.url).port
        with socket.create_connection(address), socket.create_connection(address) as deaf:
            deaf.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert flown(plan, live).verdict == "pass"
            assert json.loads(ask(live)[1])["time"] >= plan.duration
            live.on_verdict("pass")
            ask(live)


def test_a_huge_swarm_is_thinned(plan):
    huge = SimpleNamespace(vehicles=5000, duration=1.0, safety=plan.safety)
    setpoints = SimpleNamespace(motion=SimpleNamespace(position=np.zeros((5000, 3))))
    with LivePage("huge") as live:
        live.on_tick(
            Status("arming", None, huge, Findings(Tracking(5000)), 0.0, 1.0), setpoints, Samples.joined([])
        )
        live.on_verdict("pass")
        ids = json.loads(ask(live)[1])["swarm"]["ids"]
    assert (len(set(ids)), ids[0], ids[-1]) == (2000, 1, 5000)


def test_the_server_is_quiet_read_only_and_for_this_machine(capfd):
    with LivePage("guarded") as live:
        assert ask(live, "/", Host="localhost:9000")[0] == 200
        assert ask(live, Host="localhost.example")[0] == 403
        assert ask(live, "/page.css")[0] == 404
        assert ask(live, method="POST")[0] == 501
        with pytest.raises(SurroundingsError, match=f"port {urlsplit(live.url).port}"):
            LivePage("second", urlsplit(live.url).port)
    with pytest.raises(InputError, match="65535"):
        LivePage("beyond", 70000)
    assert capfd.readouterr() == ("", "")


def surrounded(**airspace):
    data = report(charts=[])
    data["replay"]["airspace"] = drawn_airspace(Airspace(**airspace))
    return data


def changed_by(page, switch, points):
    """For each point of the canvas, whether the switch changes anything within a pixel of it."""
    look = """(points) => points.map(([x, y]) =>
      document.querySelector("canvas").getContext("2d").getImageData(x - 1, y - 1, 3, 3).data.join())"""
    before = page.evaluate(look, points)
    page.click(f"button:text('{switch}')")
    return [one != other for one, other in zip(before, page.evaluate(look, points), strict=True)]


def from_above(page, *places):
    """Where these places are on the canvas, as the vehicles of `report` show it."""
    page.click("text=Top")
    (x, y), _, (_, north) = slide(page, 0)["flown"]
    return [[x + (y - north) / 6 * place[0], y - (y - north) / 6 * place[1]] for place in places]


def test_obstacles_are_drawn_where_they_stand(visiting):
    obstacles = [
        {"box": {"center": [3, 1.5, 1], "size": [4, 0.4, 2], "rotate": 45}},
        {"cylinder": {"center": [7, 4.5], "radius": 1, "height": 9}},
        {"sphere": {"center": [8, 1, 5], "radius": 1}},
    ]
    with visiting(surrounded(obstacles=obstacles)) as visit:
        inside, outside = [(4, 2.5), (7.8, 4.5), (8, 1.8)], [(4, 0.5), (7.9, 5.4), (8.9, 1.9)]
        points = from_above(visit.page, *inside, *outside)
        assert changed_by(visit.page, "Obstacles", points) == [True] * 3 + [False] * 3
        assert visit.page.locator("text=Fence").count() == 0


@pytest.mark.parametrize(
    "fence",
    [
        {"min": [-1, -9e5], "max": [9e5, 9e5]},
        {"center": [6, 2], "radius": 7},
        {"polygon": [[-3, 0], [9, -2], [3, 6]]},
    ],
)
def test_each_fence_is_drawn_through_its_edge(visiting, fence):
    with visiting(surrounded(fence=fence)) as visit:
        assert changed_by(visit.page, "Fence", from_above(visit.page, (-1, 2), (1, 2))) == [True, False]


def test_a_vast_and_crowded_airspace_neither_shrinks_the_swarm_nor_stalls_the_page(visiting):
    trees = [{"cylinder": {"center": [n % 100, n // 100], "radius": 0.1, "height": 4}} for n in range(9999)]
    far = {"sphere": {"center": [9e5, 0, 0], "radius": 1000}}
    with visiting(report(charts=[])) as visit:
        alone = slide(visit.page, 1)
    with visiting(surrounded(obstacles=[*trees, far], fence={"radius": 1e6})) as visit:
        assert slide(visit.page, 1) == alone
        visit.page.evaluate("""() => {
          const { prototype } = CanvasRenderingContext2D, { lineTo } = prototype;
          window.lines = 0;
          prototype.lineTo = function (...point) { window.lines++; lineTo.apply(this, point); };
        }""")
        slide(visit.page, 2)
        assert 1000 < visit.page.evaluate("window.lines") < 30_000


def test_both_pages_of_a_flight_show_its_airspace(visiting, tmp_path):
    airspace = {"fence": {"radius": 20}, "obstacles": [{"sphere": {"center": [0, 3, 3], "radius": 1}}]}
    mission = mission_of([[0, 0, 3]], [[1, 0, 3]], airspace=airspace)
    with LivePage("yard") as live, ThreadPoolExecutor(1) as pool:
        pool.submit(run_mission, mission, out=tmp_path / "run", observers=[live]).result()
        assert "airspace" not in json.loads(ask(live)[1])
        for url in (live.url, (tmp_path / "run/report.html").as_uri()):
            with visiting(url) as visit:
                visit.page.wait_for_selector("button:text('Obstacles')")
                assert visit.page.locator("button:text('Fence')").count() == 1
