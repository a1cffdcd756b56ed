import pytest

from benchmarks.incidents import measure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "caught", "pages", "area"),
    [
        ("covid-de", {}, 33, 180, 0.04),
        ("covid-de", {"max_events": "2/week"}, 24, 110, 0.04),
        ("covid-england", {}, 17, 60, 0.06),
        ("chicago-l", {}, 27, 250, 0.025),
        ("england-roads", {}, 18, 80, 0.0055),
        ("petshop-low", {}, 11, 35, 0.015),
        ("smoke-northwest", {}, 9, 65, 0.04),
        ("japan-diseases", {}, 22, 150, 0.07),
        ("petshop-low-measures", {}, 20, 60, 0.015),
        ("pge-outages", {}, 12, 300, 0.05),
        ("salmonella-newport", {}, 1, 15, 0.02),
    ],
)
def test_real_incidents_are_caught_with_few_pages(real_data, name, settings, caught, pages, area):
    verdict = measure(real_data, name, **settings)
    assert verdict.caught >= caught, verdict.missed
    assert verdict.pages <= pages
    assert verdict.area <= area
