"""The reports in a real browser that has no network."""

from contextlib import contextmanager

import numpy as np
import polars as pl

from support import browser
from support.fixtures import exact_recording, run_wrench, simulated
from wrench_estimators import load_robot
from wrench_estimators.recordings.writing import write_recording

PLOT = "document.querySelector('.js-plotly-plot')"
pytestmark = browser.needs_chromium


@contextmanager
def opened(path):
    """The page in a wide window. Afterwards it must also fit a narrow one."""
    fits = "document.documentElement.scrollWidth <= innerWidth"
    with browser.opened(path.as_uri()) as page:
        page.wait_for_selector(".scatterlayer .js-line", state="attached")
        assert page.evaluate(fits)
        yield page
        page.set_viewport_size(browser.NARROW)
        page.wait_for_function(fits)


def test_an_hour_is_light_has_units_keeps_a_short_blow_and_zooms(tmp_path):
    robot, name = load_robot("panda"), "<img src=x onerror=fail()>.parquet"
    still = exact_recording(robot, (0, 0, 100, 0, 0, 0), time=np.arange(2.0), start=1, sway=0)
    time = np.arange(360_000) / 100
    hour = still[((time > 2000) & (time < 2000.1)).astype(int)]
    hour.time[:] = time
    hour.q[:] += np.random.default_rng(0).normal(0, 1e-6, hour.q.shape)
    hour.torque[:] += np.random.default_rng(1).normal(0, 0.02, hour.q.shape)
    write_recording(tmp_path / name, hour[(time < 3000) | (time > 3100)], robot)
    options = "--robot", "panda", "--out", "w.parquet", "--report", "r.html"
    run_wrench("estimate", name, *options, cwd=tmp_path)
    peak = np.linalg.norm(pl.read_parquet(tmp_path / "w.parquet")["fx", "fy", "fz"], axis=1).max()
    assert (tmp_path / "r.html").stat().st_size < 8e6
    with opened(tmp_path / "r.html") as page:
        assert page.locator("h2").first.inner_text().startswith(name)
        verdict = page.locator(".verdict").inner_text()
        assert f"Contacts: 1, of which collisions: 1. The largest force is {peak:.1f} N" in verdict
        assert "For 100 s, there is no estimate" in verdict
        assert "Warning: no calibration" in verdict
        shade = f"Array.from({PLOT}._fullData.find(trace => trace.name == 'no estimate').x)"
        np.testing.assert_allclose(page.evaluate(shade), [3000, 3000, 3100, 3100], atol=0.1)
        line = page.locator(".subplot.xy .scatterlayer .trace").last
        assert line.locator(".js-line").count() == 2
        labels = page.locator(".infolayer").first.text_content()
        assert all(label in labels for label in ("fx (N)", "tz (Nm)", "sample (s)", "2 sigma"))
        assert "collision" in labels
        assert max(map(abs, page.evaluate(f"{PLOT}._fullLayout.yaxis3.range"))) > 80
        page.locator(".nsewdrag").first.scroll_into_view_if_needed()
        box = page.locator(".nsewdrag").first.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + box["width"] / 10, y, steps=4)
        page.mouse.up()
        span = f"{PLOT}._fullLayout.xaxis6.range"
        page.wait_for_function(f"{span}[0] > 1500 && {span}[1] < 2500")


def test_the_calibrations_and_the_motions_pages_draw_with_units(tmp_path):
    arm = simulated("ur5e")
    write_recording(tmp_path / "free.csv", arm.free[:8000], arm.nominal)
    for command, units, opening in (
        ("calibrate free.csv --out arm.yaml", ["error (Nm)", "friction (Nm)", "z (m)"], ".verdict"),
        ("excite --duration 20 --out motion.csv", ["(rad)"], "table"),
    ):
        run_wrench(*command.split(), "--robot", "ur5e", "--report", "r.html", cwd=tmp_path)
        with opened(tmp_path / "r.html") as page:
            labels = "".join(page.locator(".infolayer").all_text_contents())
            assert all(unit in labels for unit in units)
            assert page.locator(opening).first.bounding_box()["y"] < 300
