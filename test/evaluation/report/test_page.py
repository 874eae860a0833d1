"""The report, in a real browser."""

import contextlib
import dataclasses
import shutil

import numpy as np
import pytest

from moment_localizer.base.records import LandmarkHealth, Range, Residual
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.results import write_results
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.simulation.kit import Kit
from moment_localizer.simulation.scenarios import flight
from test.support.logs import SETTINGS, START, command, folder, hall, nav2_map, renamed, run_along

NAMES = ("<script>", "</script><img src=x onerror=alert(1)>", "<b>%{x}</b> &amp;")
QUIET = ("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright, from the dev extra")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@contextlib.contextmanager
def opened(browser, report):
    """The drawn page, which must log no error, open no dialog and request nothing."""
    page, trouble, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri(), timeout=120_000)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    yield page
    assert trouble == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [report.as_uri()]
    page.close()


def test_the_slider_changes_the_density_and_names_stay_text(browser, tmp_path):
    log = dataclasses.replace(renamed(hall(), NAMES), name="<i>hall")
    runs = [replay(log, SETTINGS, densities=10), replay(log, SETTINGS, "ekf")]
    write_results(tmp_path, log, runs, SETTINGS)
    with opened(browser, tmp_path / "report.html") as page:
        pictures = []
        for place in ("2", "9"):
            page.locator("#time").fill(place)
            image = page.locator("#density image").get_attribute("href")
            pictures.append((image, page.locator("#density").screenshot(), page.inner_text("#moment")))
        assert all(before != after for before, after in zip(*pictures, strict=True))
        assert page.inner_text("h1") == "<i>hall"
        assert set(NAMES) <= set(page.locator("td").all_inner_texts())
        assert set(NAMES) <= set(page.locator("#map .textpoint").all_text_contents())
        assert page.locator("#residuals > div").count() == 4
        assert page.locator("img, body i, body b").count() == 0


@pytest.mark.parametrize("poses", [True, False])
def test_a_bare_track_without_truth_is_drawn_too(browser, tmp_path, poses):
    track = replay(hall(), SETTINGS, "ekf").track if poses else Track.of([])
    write_results(tmp_path, dataclasses.replace(hall(), truth=None), [Run("moment", track)])
    with opened(browser, tmp_path / "report.html") as page:
        assert ("no truth" if poses else "never localised") in page.inner_text("#verdict")
        assert page.locator("#density image").count() == poses


def test_a_site_in_need_of_mending_is_shown_over_its_map(browser, tmp_path):
    def spoilt(record):
        """A reads long beyond x = 12, and B is replaced after 15 s by a radio that is not in the file."""
        if not isinstance(record, Range):
            return record
        if record.landmark == "A" and np.interp(record.t, *hall().truth.T[:2]) > 12.0:
            return record._replace(range=record.range + 1.5)
        return record._replace(landmark="X") if record.landmark == "B" and record.t > 15.0 else record

    log = folder(tmp_path, dataclasses.replace(hall(), records=list(map(spoilt, hall().records))))
    words = ("--filters", "ekf", "--start", START, "--map", nav2_map(tmp_path, np.full((32, 44), 254)))
    assert command("replay", log, "--out", tmp_path, *words) == 0
    with opened(browser, tmp_path / "report.html") as page:
        assert page.input_value("#time") == page.get_attribute("#time", "max")
        assert page.inner_text("#moment").startswith(("39.", "40."))
        health = dict(row.split("\t")[:2] for row in page.locator("tr").all_inner_texts())
        assert (health["X"], health["B"], health["A"]) == ("unknown", "silent since 15 s", "blocked")
        assert {"silent landmark", "suspect landmark"} <= set(
            page.locator("#map .legendtext").all_text_contents()
        )
        for plot in ("#map", "#weakness", "#places > div:first-child"):
            assert page.locator(f"{plot} .imagelayer image").count() == 1
        squares = page.evaluate("document.querySelector('#places > div').data[0]")
        errors = np.array(squares["z"], dtype=float)
        x = squares["x0"] + squares["dx"] * np.arange(errors.shape[1])
        assert np.nanmedian(errors[:, x > 13]) > 1.2 and abs(np.nanmedian(errors[:, x < 11])) < 0.2
        ticks = page.locator("[class$=tick] text, .cbaxis text").all_text_contents()
        assert len(ticks) > 50
        assert [tick for tick in ticks if len(tick.partition(".")[2].lstrip("0")) > 1] == []


@pytest.mark.long
def test_a_flight_with_angles_and_fixes_has_a_side_view_and_no_heading(browser, tmp_path):
    log = Kit("none", ("angles", "fixes")).log(flight(duration=15.0))
    health = dict.fromkeys(log.landmarks, LandmarkHealth("ok", 100, 0, 0.0, 0.0, 15.0, np.nan))
    write_results(tmp_path, log, [dataclasses.replace(run_along(log), health=health, motion_source="none")])
    with opened(browser, tmp_path / "report.html") as page:
        assert "from the readings alone; nothing showed its heading" in page.inner_text("#verdict")
        assert page.inner_text("#moment").endswith(" m, heading unknown")
        assert "heading" not in page.locator("#density .legendtext").all_text_contents()
        assert "fixes" in page.locator("#map .legendtext").all_text_contents()
        assert page.locator("#side .textpoint").count() == 8
        assert "height radius" in page.locator("#height .legendtext").all_text_contents()
        assert "landmark A: bearings" in page.locator("#places .gtitle").all_text_contents()


def test_a_long_log_of_a_large_site_stays_under_10_mb(tmp_path):
    rng, count = np.random.default_rng(0), 60_000
    status = rng.choice(np.array(["tracking", "lost"], dtype=object), count)
    covariances = np.tile(np.eye(3), (count, 1, 1))
    track = Track(
        np.arange(count) + 1e9, rng.normal(4e6, 99, (count, 3)), covariances, status, rng.random(count)
    )
    landmarks = {f"anchor in the north hall {n}": (4e6 + n / 7, 4e6, 0.0) for n in range(3000)}
    names = list(landmarks)
    residuals = [Residual(t, names[n % 3000], rng.normal(), 1.0, 0.0, 0.0) for n, t in enumerate(track.t)]
    log = dataclasses.replace(hall(), landmarks=landmarks, truth=np.column_stack([track.t, track.poses + 1]))
    runs = [Run(name, track, residuals=residuals * (name == "a")) for name in "abcd"]
    write_results(tmp_path, log, runs)
    assert (tmp_path / "report.html").stat().st_size < 10e6
