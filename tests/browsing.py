"""Use the report in a browser, and read its plots back from their pixels."""

import re

import numpy as np
import pytest
from running import read, summary
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

SEARCH = """const box = document.getElementById("search");
box.value = arguments[0];
box.dispatchEvent(new Event("input"));"""
_VISIT_ALL = """const done = arguments[0], seen = [], name = document.getElementById("viewer-name");
const visit = async () => {
  do for (const line of [...document.querySelectorAll("#table tbody tr")]) {
    name.textContent = "";
    line.click();
    while (!name.textContent) await new Promise((next) => setTimeout(next));
    const parts = ["facts", "curve", "effect"].map((id) => document.getElementById(id).innerHTML);
    seen.push([name.textContent, ...parts]);
  } while (!document.getElementById("next").disabled && !document.getElementById("next").click());
};
visit().then(() => done(seen));"""


def open_report(browser, folder, width=1200):
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get((folder / "results/report.html").as_uri())


def text_of(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector).text


def opened(browser, other_than=""):
    """The trait that the viewer shows, once it does."""
    name = browser.find_element(By.ID, "viewer-name")
    return WebDriverWait(browser, 20, 0.02).until(lambda _: name.text != other_than and name.text)


def points(svg, kind, flip=True):
    """Those of the paths of that class. With `flip`, y is the height above the x axis."""
    paths = "".join(re.findall(rf'<path d="([^"]*)"[^>]* class="{kind}"', svg))
    found = np.array(re.findall(r"[ML](\S+) ([-\d.]+)", paths), dtype=float).reshape(-1, 2)
    return found * [1, -1] + [0, float(re.search(r"V([\d.]+)H", svg)[1])] if flip else found


def drawn(browser, selector, kind, flip=True):
    svg = browser.find_element(By.CSS_SELECTOR, selector).get_attribute("innerHTML")
    return points(svg, kind, flip)


def check_plots(browser, folder):
    """Click every row, and hold its plots to eqtl.tsv. Return what is said of each trait."""
    open_report(browser, folder)
    seen = {name: parts for name, *parts in browser.execute_async_script(_VISIT_ALL)}
    hits = read(folder).query("significant").to_dict("records")
    is_cross = summary(folder)["experimental_cross"]
    assert len(seen) == len(hits) > 0
    for row in hits:
        facts, curve, effect = seen[row["trait"].removeprefix("'")]
        assert "NaN" not in curve + effect
        # Of people, a statistic has four significant digits, or two if the allele is scarce.
        copies = 2 * row["n"] * min(row["allele_frequency"], 1 - row["allele_frequency"])
        lod = row["lod"] if is_cross else float(f"{row['lod']:.{2 if copies < 40 else 4}g}")
        assert f"LOD {round(lod, 2):g}<" in facts
        if len(peak := points(curve, "peak")):
            assert points(curve, "variants")[:, 1].max() == pytest.approx(peak[0, 1], abs=4)
            assert np.abs(points(curve, "variants") - peak).max(axis=1).min() < 4
        else:
            top, bar = points(curve, "lod")[:, 1].max(), points(curve, "bar")[0, 1]
            assert bar == pytest.approx(top * row["lod_threshold"] / lod, abs=0.3)
        if np.isnan(row["effect"]):
            effects = read(folder, "effects.tsv").query("rank == 1")
            own = effects["effect"][effects["trait"] == row["trait"]].dropna()
            assert np.corrcoef(points(effect, "founders")[:, 0], own)[0, 1] > 0.9999
        elif is_cross:
            assert len(points(effect, "samples")) == row["n"]
        else:
            assert len(points(effect, "groups")) >= 2 and not len(points(effect, "samples"))
    assert browser.get_log("browser") == []
    return [facts for facts, _, _ in seen.values()]
