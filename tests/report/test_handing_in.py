"""What a report says was flown, its lights and formations, and its printed form."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest
from browser import chromium, opened
from support import Script, mission_of, sample_file

from swarm_rtd import Controls, analyze, run_campaign, run_mission
from swarm_rtd.observers.live import LivePage

NAME = "<b>red</b> & more"
LINE = [[0, 0, 6], [4, 0, 6], [8, 0, 6]]
SEEN = """(layer) => swarm.drawn()[layer].map(([x, y]) =>
  [...document.querySelector("#stage canvas").getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3))"""


def data_of(folder):
    return json.loads(
        re.search(r'type="application/json">(.*?)</script>', (folder / "report.html").read_text())[1]
    )


def show(**sections):
    return mission_of(
        {"points": LINE, "color": "red", "name": NAME, "hold": 1},
        {"points": [[0, 0, 9], [4, 0, 9]], "color": "blue", "name": "blue", "at": 16, "hold": 1},
        **{"version": 2, "vehicle": "x500", "ground": {}} | sections,
    )


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    mission = show(
        origin={"latitude": -33.5, "longitude": -70.25, "altitude": 520},
        airspace={"ceiling": 40, "fence": {"radius": 25}},
        faults={"seed": 3, "wind": {"speed": 0.5, "towards": 90}, "delay": 0.02},
    )
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run_mission, mission, out=tmp_path_factory.mktemp("flown")).result()


def test_the_report_says_what_was_flown_and_analyze_says_the_same(flown, tmp_path):
    page = data_of(flown.folder)
    said = dict(page["particulars"])
    assert (
        abs((datetime.fromisoformat(said["Date of the flight"][:16]) - datetime.now()).total_seconds()) < 3600
    )
    for title, words in {
        "Flown on": "reference model (simulated",
        "Site": "33.500000° S, 70.250000° W, 520 m",
        "Vehicle": "preset x500, 2.064 kg, radius ε = 0.39 m, allowed tracking error δ = 0.4 m",
        "Airspace": "ceiling 40 m; a fence 25 m from (0, 0)",
        "Wind": "0.5 m/s from a bearing of 180°",
        "Faults": "a delay of 0.02 s (seed 3)",
        "Versions": f"numpy {np.__version__}",
    }.items():
        assert words in said[title]
    rows = {row[0]: row for row in page["tables"][0]["rows"]}
    assert rows["Tracking error"][1] == f"{flown.summary['max_tracking_error_m']:.3f} m"
    assert rows["Climb rate"][2] == "≤ 2 m/s" and {"Ceiling", "Jerk", "Tilt"} <= rows.keys()
    analyze(flown.folder, out=tmp_path)
    assert dict(data_of(tmp_path)["particulars"]) | {"Report written": ""} == said | {"Report written": ""}


def test_logs_give_their_own_date_and_nothing_is_made_up(tmp_path):
    analyze(sample_file("pyulog/sample_px4_events.ulg"), out=tmp_path)
    said = dict(data_of(tmp_path)["particulars"])
    assert said["Date of the flight"].startswith("2024-") and "simulated PX4" in said["Flown on"]
    assert (said["Wind"], said["Airspace"]) == ("not recorded", "not known")


def test_the_replay_opens_on_a_formation_and_an_audience_sees_its_lights(browser, flown):
    with opened(flown.folder / "report.html", browser) as visit:
        page = visit.page
        assert page.evaluate("swarm.time()") == pytest.approx(flown.summary["formations"][0]["reached_s"])
        assert page.get_attribute("text=Paths", "aria-pressed") == "true"  # of so few, they are no tangle
        assert (
            page.locator("#cues button").all_text_contents() == [NAME, "blue"]
            and not page.locator("b").count()
        )
        assert [red > 2 * blue for red, _, blue in page.evaluate(SEEN, "flown")] == [True] * 3
        page.click("text=Audience")
        page.click("#cues >> text=blue")
        assert page.evaluate("swarm.time()") == pytest.approx(16)
        assert sorted(blue > 240 for _, _, blue in page.evaluate(SEEN, "flown")) == [False, True, True]
        assert not visit.errors


def test_it_is_dark_on_a_dark_screen_and_whole_and_light_on_paper(browser, flown):
    with opened(flown.folder / "report.html", browser, color_scheme="dark") as visit:
        page = visit.page

        def ink():
            return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).color"))[0])

        page.wait_for_selector(".plot svg[viewBox]")
        assert ink() > 200
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert (
            ink() < 50
            and not page.is_visible("#replay")
            and page.locator("#stills canvas:visible").count() == 2
        )
        clipped = "all => all.some(one => one.open === false || one.scrollHeight > one.clientHeight + 1)"
        assert not page.locator("details, .scroll").evaluate_all(clipped)
        assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 5


def test_the_lights_of_skybrushs_demo_show(browser, tmp_path):
    analyze(sample_file("skybrush/demo.skyc"), out=tmp_path)
    with opened(tmp_path / "report.html", browser) as visit:
        visit.page.click("text=Audience")
        visit.page.fill("#time", "50")
        assert {red > 100 for red, _, blue in visit.page.evaluate(SEEN, "planned") if blue > 100} == {
            True,
            False,
        }


def test_the_live_page_has_lights_and_keeps_the_report_after_the_run(browser, tmp_path):
    live, controls = LivePage("show"), Controls()
    with ThreadPoolExecutor(1) as pool, live, opened(live.url, browser) as visit:
        observers = [live, Script(controls, (2, "pause"), (9, "resume"))]
        pool.submit(run_mission, show(), out=tmp_path, observers=observers, controls=controls).result()
        visit.page.wait_for_selector("#verdict.pass")
        assert sorted(blue > 150 for _, _, blue in visit.page.evaluate(SEEN, "flown")) == [False, True, True]
        visit.page.context.route("http://**", lambda route: route.abort())
        with visit.page.expect_popup() as popup:
            visit.page.click("text=Open the report")
        popup.value.wait_for_selector(".plot svg")
        assert popup.value.text_content("#verdict") == "pass"
    assert data_of(tmp_path)["replay"]["cues"][1]["time"] > 19  # the pause made it later


def test_a_campaign_plots_each_margin_against_what_was_drawn(tmp_path):
    mission = mission_of(
        LINE, np.add(LINE, 1), faults={"wind": {"speed": [0, 2], "towards": 0}, "delay": 0.02}
    )
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run_campaign, mission, 5, workers=1, out=tmp_path / "all").result()
        one = pool.submit(run_mission, mission.with_seed(2), out=tmp_path / "one").result().summary
    tracking, separation = (chart for chart in data_of(tmp_path / "all")["charts"] if chart["dots"])
    assert tracking["axis"] == separation["axis"] == "wind speed (m/s)"
    dots = np.hstack([[series["times"], series["values"]] for series in tracking["series"]]).T
    flight = [one["faults"]["wind_m_s"][0], 0.19 - one["truth"]["max_tracking_error_m"]]
    assert len(dots) == 5 and np.abs(dots - flight).max(axis=1).min() < 1e-3
