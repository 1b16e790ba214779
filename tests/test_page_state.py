"""Whatever a reader does on the page, it says what Python says, and prints the plan."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

import semihpc
from semihpc.siting.analysis.scored_front import ScoredFront
from tests.gis import district, draw
from tests.helpers import EXAMPLE, SMALL, WEIGHTED, rows

# The tolerances that the manual states.
TRIP_ERROR, RELATIVE_ERROR, SUITABILITY_ERROR, SCORE_ERROR = 3e-3, 2e-4, 1e-3, 3e-3
ROUNDING = 0.005  # of a score with two decimals


class Reader:
    """Uses a plan's page with the mouse, and checks what it shows against the plan in Python."""

    def __init__(self, page, plan, seed=0):
        self.page, self.plan, self.rng = page, plan, np.random.default_rng(seed)
        self.scoring, self.measures = plan.findings.scoring, plan.findings.measures
        self.origin = np.array(plan.findings.layers.border.bounds[:2])
        self.facilities, self.weights = plan.instance.facilities, self.scoring.shares
        self.fronts = {self.facilities: plan.front}
        self.scored = functools.cache(self.scored)
        self.verdicts = set()
        self.on_paper = self.printed()

    @property
    def instance(self):
        return replace(self.plan.instance, facilities=self.facilities)

    def scored(self, facilities, weights):
        """What `site --weights` proposes for this number of facilities."""
        instance, settings = replace(self.plan.instance, facilities=facilities), self.plan.front.settings
        if facilities not in self.fronts:
            settings = settings if facilities > 1 else {"size": settings["size"]}
            self.fronts[facilities] = semihpc.solve(instance, objectives=self.scoring.objectives, **settings)
        preferences = self.scoring._replace(weights=np.array(weights)).preferences
        return ScoredFront.of(instance, self.fronts[facilities], preferences, with_areas=False)

    def score(self, f):
        return self.scoring._replace(weights=np.array(self.weights)).score(np.asarray(f))

    def chosen(self):
        return np.array(self.page.evaluate("state.site.at")) + self.origin

    def printed(self):
        self.page.emulate_media(media="print")
        self.page.wait_for_function("state === PLAN_STATE || stateOnScreen !== null")
        text = (
            self.page.inner_text("body"),
            self.page.inner_html("#plots"),
            self.page.locator(".chosen:visible").count(),
        )
        self.page.emulate_media(media="screen")
        self.page.wait_for_function("stateOnScreen === null")
        return text

    def click(self, spot):
        """Zoomed in, so that a pixel is a few metres. The pins would catch a click that is meant for the land."""
        view = "at => { map.setView(latLng(at), wholeZoom + 4, {animate: false}) }"
        self.page.evaluate(view, (spot - self.origin).tolist())
        self.page.add_style_tag(content=".leaflet-marker-icon { pointer-events: none !important }")
        before = self.chosen()
        self.page.click("#map")
        self.page.evaluate("suitabilityIsReady")
        moved = np.flatnonzero((self.chosen() != before).any(axis=1))
        assert moved.tolist() == [np.hypot(*(before - spot).T).argmin()]
        assert np.hypot(*(self.chosen()[moved[0]] - spot)) < 3 * self.page.evaluate("2 ** -map.getZoom()")
        expect(self.page.locator("#chosen-verdict")).to_be_in_viewport()

    def click_allowed_land(self):
        self.click(self.plan.instance.region.sample(1, self.rng)[0])
        self.check_verdict()

    def click_anywhere(self):
        self.click(self.rng.uniform(*np.reshape(self.plan.instance.search_area.bounds, (2, 2))))
        self.check_verdict()

    def move_sliders(self):
        weights = self.rng.integers(0, 100, len(self.weights)) * (self.rng.random(len(self.weights)) < 0.8)
        self.set_weights(weights + (not weights.any()))

    def set_weights(self, weights):
        for name, weight in zip(self.scoring.objectives, weights, strict=True):
            self.page.locator(f"#weights [name={name}]").fill(str(weight))
        self.weights = weights
        self.check_winner()

    def choose_number(self):
        if self.plan.findings.counts:
            self.facilities = int(self.rng.integers(1, self.plan.instance.facilities + 1))
            self.page.click(f"#counts [data-facilities='{self.facilities}'] button")
            self.check_winner()

    def choose_listed(self):
        row = self.rng.integers(len(self.plan.shortlist))
        self.page.locator("#shortlist button").nth(row).click()
        self.facilities = self.plan.instance.facilities
        np.testing.assert_allclose(self.chosen().ravel(), self.plan.findings.shortlist[row].plane, atol=1e-6)

    def move_limit(self):
        self.page.locator("#limits input").nth(self.rng.integers(2)).fill(str(5 * self.rng.integers(200)))

    def check_values(self):
        """The chosen site's values and score, and every score of a listed site."""
        layout, facts = self.chosen(), self.page.inner_text("#chosen-facts")
        assert len(layout) == self.facilities == facts.count("° N")
        x = self.instance.frame.from_plane(layout)
        shown_x = np.array(re.findall(r"([\d.]+)° N, ([\d.]+)° W", facts), dtype=float)[:, ::-1] * (-1, 1)
        np.testing.assert_allclose(shown_x, x, atol=2e-5)
        f = semihpc.evaluate(self.instance, [x.ravel()], objectives=self.scoring.objectives)[0]
        on_page = self.page.evaluate("state.site.f")
        assert (np.abs(on_page[: len(f)] - f) <= self.errors(f)).all()
        is_undercounted = bool(self.page.evaluate("state.site.isUndercounted"))
        assert is_undercounted == self.plan.findings.missing.affect(layout.reshape(1, -1))[0]
        shown = [measure.show(value, is_undercounted) for measure, value in zip(self.measures, on_page, strict=True)]
        assert all(text in facts for text in shown)
        assert float(re.search(r"Score (-?[\d.]+);", facts)[1]) == pytest.approx(
            self.score(f), abs=ROUNDING + SCORE_ERROR
        )
        scores = self.page.evaluate("all('[data-score]').map(node => [node.dataset.score, Number(node.textContent)])")
        for key, score in scores:
            findings = self.plan.findings
            site = findings.verdicts[int(key[6:])].site if "given" in key else findings.shortlist[int(key)]
            assert score == pytest.approx(self.score(site.values), abs=ROUNDING + 1e-9)
        return f

    def errors(self, f):
        relative = [TRIP_ERROR if name == "cost" else RELATIVE_ERROR for name in self.scoring.objectives]
        return np.where(np.equal(self.scoring.objectives, "unsuitability"), SUITABILITY_ERROR, np.abs(f) * relative)

    def check_verdict(self):
        layout, verdict, f = self.chosen(), self.page.inner_text("#chosen-verdict"), self.check_values()
        if "confirm this" in verdict:
            return
        instance = self.instance
        is_allowed = instance.feasible.contains(layout.reshape(1, -1))[0]
        assert verdict.startswith("Allowed." if is_allowed else "Not allowed"), verdict
        if not instance.search_area.contains(layout).all():
            assert "outside the region" in verdict
        elif not is_allowed:
            broken = [rule.name for rule in instance.metadata.rules if not rule.allowed.contains(layout).all()]
            broken += [] if instance.layouts.are_apart(layout.reshape(1, -1))[0] else ["Separation"]
            assert re.split(", | and ", re.search(r"breaks the rules? (.*)\.", verdict)[1]) == broken
        elif "at least as good" in verdict or "looks better" in verdict:
            better = self.page.evaluate("judge(state.site, planShares).better.f")[: len(f)]
            assert (better <= f + SUITABILITY_ERROR / 2 * np.equal(self.scoring.objectives, "unsuitability")).all()
        else:
            scored = self.scored(self.facilities, tuple(self.scoring.shares))
            margins = 2 * self.errors(f) + 0.02 * np.ptp(scored.f, axis=0)  # the page has only a part of the front
            assert not (scored.f < f - margins).all(axis=1).any()
        self.verdicts.add(verdict[:10])

    def check_winner(self):
        ranking, f, scored = (
            self.page.inner_text("#ranking"),
            self.check_values(),
            self.scored(self.facilities, tuple(self.weights)),
        )
        is_proved = scored.space.basis == "proved"
        least = self.score(scored.f[scored.proposal] if is_proved else scored.space.known.f).min()
        assert self.score(f) <= least + SCORE_ERROR  # for a heuristic, the least on its front
        assert float(re.search(r"score of (-?[\d.]+\d)", ranking)[1]) == pytest.approx(
            self.score(f), abs=ROUNDING + 1e-9
        )
        assert all(where in ranking for where in self.plan.findings.places.wheres(self.chosen()))
        assert re.search(r"[\d.]+° N, [\d.]+° W", self.page.inner_text("#chosen-facts"))[0] in ranking
        assert self.page.evaluate("isInView(state.site)")
        assert self.page.locator("#map .marker.chosen").count() == (self.plan.instance.facilities == 1)

    def wander(self, steps):
        actions = [self.click_allowed_land] * 3 + [self.click_anywhere, self.move_sliders, self.move_sliders]
        actions += [self.choose_number, self.choose_number, self.choose_listed, self.move_limit]
        for _ in range(steps):
            actions[self.rng.integers(len(actions))]()
            self.check_values()
            before = self.page.inner_text("#answer"), self.page.inner_text("#beside-map")
            assert self.printed() == self.on_paper
            assert (self.page.inner_text("#answer"), self.page.inner_text("#beside-map")) == before
            assert self.page.evaluate("map.getSize().x") > 500


@pytest.fixture(scope="module")
def weighted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weighted")
    return folder, semihpc.site(WEIGHTED, folder, compare=WEIGHTED.with_name("parcels.geojson"))


@pytest.fixture(scope="module")
def several(tmp_path_factory):
    folder, existing = tmp_path_factory.mktemp("several"), EXAMPLE.with_name("existing.csv")
    keys = {"facilities": "1..3", "existing": existing, "separation_km": 4, "vary": []}
    return folder, semihpc.site(EXAMPLE, folder, levels=2, size=60, **keys)


@pytest.mark.parametrize("kind", ["weighted", pytest.param("several", marks=pytest.mark.long)])
def test_random_use_of_the_page_agrees_with_python(request, visit, kind):
    folder, plan = request.getfixturevalue(kind)
    reader = Reader(visit(folder), plan, seed=1)
    reader.check_winner()
    reader.wander(30)
    assert {"Not allowe", "Allowed. A"} <= reader.verdicts


def test_the_sliders_name_the_site_that_the_command_proposes(visit, weighted):
    reader = Reader(visit(weighted[0]), weighted[1])
    for weights in ([50, 50, 0], [90, 5, 5], [0, 100, 0]):
        reader.set_weights(weights)
        plan = semihpc.site(WEIGHTED, weights=dict(zip(reader.scoring.objectives, weights, strict=True)))
        assert np.hypot(*(reader.chosen()[0] - plan.findings.shortlist[0].plane)) < 0.3
    expect(reader.page.locator("#other-weights")).to_be_in_viewport()
    for slider in reader.page.locator("#weights input").all():
        slider.fill("0")
    expect(reader.page.locator("#ranking")).to_have_text("Give at least one criterion a weight.")
    reader.page.click("#reset-weights")
    expect(reader.page.locator("#ranking")).to_contain_text(re.compile("With the plan's weights, .* It is site 1"))


def test_a_switching_value_is_where_the_proposal_of_the_command_moves(weighted):
    findings = weighted[1].findings
    assert len(findings.switches) > 2
    for switch in findings.switches:
        distances = []
        for step in (-0.02, 0.02):
            share = np.clip(switch.share + (step if switch.is_above else -step), 0, 1)
            weights = np.where(np.arange(3) == switch.objective, share, (1 - share) / 2)
            scored = ScoredFront.of(
                findings.instance,
                findings.front,
                findings.scoring._replace(weights=weights).preferences,
                with_areas=False,
            )
            best = shapely.Point(scored.plane[scored.proposal])
            distances.append((best.distance(findings.areas[0].land), best.distance(shapely.Point(switch.site.plane))))
        assert distances[0][0] < 0.8 and distances[1][1] < 0.8


def test_no_listed_site_is_called_dominated(visit, weighted):
    page = visit(weighted[0])
    page.evaluate("suitabilityIsReady")
    assert not any(page.evaluate("shortlist.map(site => betterThan(withFacilityAt(site, site.at[0]))?.row >= 0)"))


@pytest.mark.long
def test_a_layout_stays_refused_while_any_facility_breaks_a_rule(visit, several):
    reader = Reader(visit(several[0]), several[1])
    points, first = reader.instance.points, reader.chosen()[0]
    towns = points.xy[np.argsort(-points.w_plus)[:40]]
    reader.click(towns[np.hypot(*(towns - first).T).argmin()])
    (moved,) = np.flatnonzero(~reader.instance.region.contains(reader.chosen()))
    allowed = reader.instance.region.sample(300, reader.rng)
    reader.click(allowed[np.hypot(*(allowed - reader.chosen()[moved - 1]).T).argmin()])
    reader.check_verdict()
    expect(reader.page.locator("#chosen-verdict")).to_contain_text(re.compile("Not allowed: .* Housing"))


@pytest.mark.long
def test_a_registered_objective_gets_no_verdict_and_the_page_says_why(visit, tmp_path):
    semihpc.register_objective(
        "longest", lambda d_plus, d_minus, share, w_plus, w_minus: d_plus.max(), label="Longest trip"
    )
    semihpc.site(SMALL, tmp_path, objectives="longest,repulsion", levels=2, size=20, vary=[])
    page = visit(tmp_path)
    page.click("#map", position={"x": 250, "y": 330})
    expect(page.locator("#chosen-verdict")).to_contain_text("cannot compute the longest trip, so it gives no verdict")
    expect(page.locator("#chosen-facts")).to_contain_text("Score not known")
    expect(page.locator("#better")).to_be_hidden()


def test_an_owner_finds_a_parcel_among_thousands_with_the_verdict_of_the_table(visit, tmp_path):
    corners = [(x / 5, y / 5) for x in range(50) for y in range(50)]
    names = [f"Flur {k // 50}, Stück {k % 50}" for k in range(len(corners))]
    cadastre = draw(tmp_path / "cadastre.gpkg", *(shapely.box(x, y, x + 0.2, y + 0.2) for x, y in corners), name=names)
    plan = semihpc.site(district(tmp_path, buffer_km=1, compare=cadastre), tmp_path / "plan", epsilon=0.02, vary=[])
    page, table = visit(tmp_path / "plan"), rows(plan.files["comparison.csv"].decode())
    on_page = page.evaluate("data.given.names.map((_, number) => judge(givenSite(number), planShares).text)")
    assert on_page == [row["verdict"] for row in table]

    page.fill("#find", "flur 10, stuck 1")
    expect(page.locator("#found button").first).to_have_text("Flur 10, Stück 1: allowed")
    page.keyboard.press("Enter")
    expect(page.locator("#chosen-name")).to_have_text("Flur 10, Stück 1")
    expect(page.locator("#chosen-verdict")).to_have_text(table[501]["verdict"])
    expect(page.locator("#map .parcel-name", has_text="Flur 10, Stück 2")).to_be_visible()

    reader = Reader(page, plan)
    reader.click(reader.origin + 2.1)
    expect(page.locator("#chosen-name")).to_have_text("This spot, in Flur 10, Stück 10")
    expect(page.locator("#chosen-parcel")).to_contain_text("as a whole: Not allowed")
    page.fill("#find", "Acker")
    expect(page.locator("#found")).to_have_text("None has such a name.")
