"""Plans as a study: districts and scenarios as jobs of real Snakemake."""

import pickle
import shutil
import zipfile
from dataclasses import replace

import h5py
import numpy as np
import pyogrio
import pytest
import shapely
import yaml

import semihpc
from semihpc import InputError
from semihpc.study.comparison.study import AlgorithmStudy
from semihpc.study.plans.study import PlanStudy
from semihpc.study.scaffold import create_study
from tests.gis import UTM, draw, write_raster
from tests.helpers import HOSTILE, SNAKEMAKE, assert_same_front, command, rows, run

NAMES = ["Río Alto", HOSTILE, "Empty", "Park"]
KEYS = {
    "points": "people.tif",
    "region": {"file": "districts.gpkg", "each": "name"},
    "objection_km": [0.5, 3],
    "forbidden": [{"name": "Park", "file": "zones.gpkg", "where": {"kind": "park"}}],
    "objectives": ["cost", "repulsion"],
    "scenarios": {"wide": {"reach": 1.5}, "cheap": {"weights": {"cost": 5}}, "too big": {"parcel_ha": 9000}},
}
CONFIG = {"instances": [], "plans": ["land.yaml"], "settings": {"certified": {"epsilon": 0.02}}, "size": 30}
FIRST = "land-Rio-Alto"


def lay_out(folder, config=(), **keys):
    """Four districts of 5 × 5 km. Nobody lives in the third, and the fourth is all park."""
    create_study(folder)
    if not (folder / "people.tif").exists():
        people = np.random.default_rng(0).integers(0, 90, (10, 10))
        people[:5, :5] = 0
        write_raster(folder / "people.tif", people, size=1)
        squares = [shapely.box(x, y, x + 5, y + 5) for y in (0, 5) for x in (0, 5)]
        draw(folder / "districts.gpkg", *squares, name=NAMES)
        zones = shapely.box(4.9, 5.5, 11, 11), shapely.box(4.9, 4.9, 11, 5.5), shapely.box(-3, 1, -2, 2)
        draw(folder / "zones.gpkg", *zones, kind=["park", "park", "farm"])
    (folder / "land.yaml").write_text(yaml.safe_dump(KEYS | keys))
    (folder / "mine.yaml").write_text(yaml.safe_dump(CONFIG | dict(config)))
    return folder


def snakemake(folder, *options, **more):
    return run(*SNAKEMAKE, "plans", "--cores", 2, "--configfile", "mine.yaml", *options, cwd=folder, **more)


def front_times(folder):
    return {file: file.stat().st_mtime_ns for file in (folder / "results/plan-jobs/runs").rglob("*.h5")}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(lay_out(tmp_path))
    return tmp_path


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = lay_out(tmp_path_factory.mktemp("plans") / "a study", {"ranks": [{"from_points": 60, "ranks": 2}]})
    snakemake(folder)
    return folder


def test_the_jobs_and_what_each_depends_on(here):
    def identities(**keys):
        lay_out(here, **keys)
        plans = PlanStudy(CONFIG)
        return {job.variant: plans.identity(job) for job in plans.jobs_of(FIRST)}, plans.plan_identity(FIRST)

    assert PlanStudy(CONFIG).names == ["land-1-1-script-img-src-x-onerror-alert-1-x", "land-Empty", "land-Park", FIRST]
    fronts, plan = identities()
    assert list(fronts) == ["base", "too-big", "wide"]
    for keys in ({"weights": {"cost": 3}}, {"title": "New"}, {"places": "districts.gpkg"}):
        assert identities(**keys)[0] == fronts
        assert identities(**keys)[1] != plan
    assert identities(scenarios=KEYS["scenarios"] | {"narrow": {"reach": 0.5}})[0].items() > fronts.items()
    assert not {*identities(buffer_km=0.1)[0].values()} & {*fronts.values()}
    assert list(identities(facilities="1..3", scenarios={})[0])[3:] == ["facilities-1", "facilities-2"]


def test_parts_whose_names_differ_only_in_spaces_are_one_district(here, caplog):
    squares = [shapely.box(x, y, x + 5, y + 5) for y in (0, 5) for x in (0, 5)]
    draw(here / "parts.gpkg", *squares, name=["Río Alto", "Ri\u0301o\xa0Alto", "Río  Alto", "RÍO ALTO"])
    lay_out(here, region={"file": "parts.gpkg", "each": "name"}, scenarios={}, forbidden=[])
    assert len(PlanStudy(CONFIG).names) == 2
    assert "differ only in case or zeros are separate districts: Río Alto, RÍO ALTO" in caplog.text
    area = semihpc.load_instance("land.yaml", district="Río Alto").search_area
    assert shapely.Polygon(area.rings[0]).area == pytest.approx(75, rel=1e-2)


@pytest.mark.parametrize("fault", [{"scores": {"1": 1, "2": 0}}, {"best": 0, "worst": 9}])
def test_a_fault_that_only_one_district_has_is_its_status(here, fault):
    strips = [shapely.box(x, -1, x + 3, 11) for x in (-1, 2, 5, 8)]
    draw(here / "soil.gpkg", *strips, soil=["1", "2", "2", "peat"])
    lay_out(here, criteria=[{"file": "soil.gpkg", "column": "soil", **fault}], scenarios={})
    study = PlanStudy(CONFIG)
    sound, faulty = (study.district(name) for name in (FIRST, study.names[0]))
    assert sound.load().instance.suitability is not None
    assert "peat" in str(faulty.load_for(faulty.solves["base"]))


def test_by_default_only_a_long_search_gets_several_ranks(here):
    write_raster(here / "fine.tif", np.ones((80, 80), dtype="uint8"), size=0.125)
    lay_out(here, points="fine.tif", scenarios={})
    for epsilon, ranks in ((0.003, 1), (0.0001, 4)):
        study = PlanStudy(CONFIG | {"settings": {"certified": {"epsilon": epsilon}}})
        assert study.district(FIRST).points > 500
        assert study.ranks(study.jobs_of(FIRST)[0]) == ranks


def test_a_config_of_plans_alone_may_have_a_size_that_moead_refuses(here):
    config = CONFIG | {"size": 10}
    assert not AlgorithmStudy(config).instance_files
    assert PlanStudy(config).district(FIRST).request.search.settings.size == 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"region": {"file": "districts.gpkg", "each": "nome"}}, "unknown column 'nome'"),
        ({"points": "land.yaml"}, "land.yaml"),
        ({"roads": "missing.gpkg"}, "missing.gpkg: cannot be read"),
        ({"weights": {"gain": 1}}, "unknown objective 'gain'"),
        ({"scenarios": {"odd": {"raech": 2}}}, "scenario 'odd': .*unknown key 'raech'"),
    ],
)
def test_a_fault_that_all_districts_share_is_found_before_any_job(here, keys, message):
    lay_out(here, **keys)
    with pytest.raises(InputError, match=message):
        PlanStudy(CONFIG).check_instances()


def test_one_district_needs_naming_and_tolerates_a_rule_that_matches_nothing_there(here):
    with pytest.raises(InputError, match=r"so it is many districts\. Choose one with --district"):
        semihpc.load_instance("land.yaml")
    with pytest.raises(InputError, match="nothing matches name = Rio Bajo"):
        semihpc.load_instance("land.yaml", district="Rio Bajo")
    write_raster(here / "cover.tif", np.tile(np.arange(10), (10, 1)), size=1)
    rules = [{"file": "zones.gpkg", "where": {"kind": "farm"}}, {"file": "cover.tif", "values": [0]}]
    lay_out(here, forbidden=rules, scenarios={})
    instance = semihpc.load_instance("land.yaml", district=HOSTILE)
    assert instance.name == HOSTILE
    assert "In this district it therefore selects nothing" in " ".join(instance.metadata.warnings)
    assert "zones.gpkg does not overlap the region, so it forbids nothing." in instance.metadata.warnings
    with pytest.raises(InputError, match="nothing matches the values 0"):
        semihpc.load_instance("land.yaml", region={"file": "districts.gpkg", "where": {"name": HOSTILE}})


def test_only_the_first_step_parses_files_and_a_snapshot_runs_no_code(here, monkeypatch):
    command("plans", "prepare", "mine.yaml", "--plan", FIRST)
    for reader in ("rasterio.open", "pyogrio.raw.read", "pyogrio.read_info"):
        monkeypatch.setattr(reader, None)
    lay_out(here, weights={"cost": 2}, title="Another")
    for scenario in ("base", "wide", "too-big"):
        command("plans", "solve", "mine.yaml", "--plan", FIRST, "--scenario", scenario)
    command("plans", "write", "mine.yaml", "--plan", FIRST)
    assert "Another: Río Alto" in (here / "results/plans" / FIRST / "report.html").read_text()

    lay_out(here, buffer_km=0.1)
    monkeypatch.undo()
    monkeypatch.chdir(here)
    with pytest.raises(InputError, match=r"base/1\.h5: is stale"):
        command("plans", "write", "mine.yaml", "--plan", FIRST)
    for file in (here / "results/plan-jobs/ground" / FIRST).glob("instance-*.npz"):
        np.savez(file, **dict(np.load(file)) | {"pickle": np.frombuffer(pickle.dumps(shutil.which), np.uint8)})
    with pytest.raises(pickle.UnpicklingError, match=r"may not hold shutil\.which"):
        command("plans", "solve", "mine.yaml", "--plan", FIRST)


def test_a_stored_front_of_other_people_is_refused_whatever_its_job_says(here):
    for scenario in ("base", "wide", "too-big"):
        command("plans", "solve", "mine.yaml", "--plan", FIRST, "--scenario", scenario)
    files = {name: here / f"results/plan-jobs/runs/{FIRST}/{name}/1.h5" for name in ("base", "wide")}
    fronts = {name: semihpc.load_front(file) for name, file in files.items()}
    for name, other in (("base", "wide"), ("wide", "base")):
        semihpc.save_front(replace(fronts[other], job=fronts[name].job), files[name])
        with pytest.raises(InputError, match=rf"{name}/1\.h5: is stale: .* other people, .* To redo it"):
            command("plans", "write", "mine.yaml", "--plan", FIRST)
        semihpc.save_front(fronts[name], files[name])
    assert not (here / "results/plans").exists()


def test_a_districts_fronts_depend_on_its_polygons_and_on_no_other_districts(here):
    def identities(squares=None, **region):
        if squares:
            (here / "districts.gpkg").unlink()
            draw(here / "districts.gpkg", *squares.values(), name=list(squares))
        lay_out(here, region=KEYS["region"] | region)
        plans = PlanStudy(CONFIG)
        return {plans.ground_identity(FIRST), *map(plans.identity, plans.jobs_of(FIRST))}

    before = identities()
    assert identities(where={"name": NAMES[:2]}) == before
    assert identities({"Another": shapely.box(5, 0, 9, 5), NAMES[0]: shapely.box(0, 0, 5, 5)}) == before
    assert not identities({NAMES[0]: shapely.box(0, 0, 5, 4)}) & before


@pytest.mark.parametrize(
    "keys", [{"district": NAMES[0]}, {"region": {"file": "districts.gpkg", "where": {"name": NAMES[0]}}}]
)
def test_the_same_holds_for_a_file_that_selects_one_district(here, keys):
    lay_out(here, **keys)
    before = PlanStudy(CONFIG).ground_identity("land")
    for height, is_same in ((5, True), (4, False)):
        (here / "districts.gpkg").unlink()
        draw(here / "districts.gpkg", shapely.box(0, 0, 5, height), name=NAMES[:1])
        assert (PlanStudy(CONFIG).ground_identity("land") == before) == is_same


def test_a_scenario_that_drops_what_an_objective_needs_fails_alone_as_in_site(here):
    criteria = [{"file": "people.tif", "best": 0, "worst": 90}]
    lay_out(here, criteria=criteria, objectives=["cost", "unsuitability"], scenarios={"bare": {"criteria": []}})
    for scenario in ("base", "bare"):
        command("plans", "solve", "mine.yaml", "--plan", FIRST, "--scenario", scenario)
    command("plans", "write", "mine.yaml", "--plan", FIRST)
    alone = semihpc.site("land.yaml", district=NAMES[0], epsilon=0.02, size=30)
    assert "needs `criteria`" in alone.scenarios["status"][1]
    assert (here / "results/plans" / FIRST / "scenarios.csv").read_bytes() == alone.files["scenarios.csv"]


def test_a_district_that_loses_its_land_loses_its_plan_but_not_the_users_files(here):
    plan = here / "results/plans" / FIRST
    for keys, files in (({}, {"report.html", "sites.csv", "notes.txt"}), ({"buffer_km": 3}, {"notes.txt"})):
        lay_out(here, scenarios={}, vary=[], **keys)
        plan.mkdir(parents=True, exist_ok=True)
        (plan / "notes.txt").touch()
        for step in ("solve", "write"):
            said = command("plans", step, "mine.yaml", "--plan", FIRST)
        assert {file.name for file in plan.iterdir()} & {"report.html", "sites.csv", "notes.txt"} == files
    assert said.startswith("There is no plan: the feasible region is empty")
    assert [file.name for file in plan.glob("[!.]*")] == ["notes.txt"]


@pytest.mark.long
def test_a_districts_files_are_those_of_site(done, tmp_path):
    one = {"file": done / "districts.gpkg", "where": {"name": NAMES[0]}}
    plan = semihpc.site(done / "land.yaml", tmp_path, region=one, title=NAMES[0], epsilon=0.02, size=30)
    names = [file.name for file in tmp_path.glob("*.csv")] + ["sites.geojson", "plan.gpkg"]
    assert {"sites.csv", "scenarios.csv", "stability.csv", "land.csv"} < set(names)
    for name in names:
        assert (done / "results/plans" / FIRST / name).read_bytes() == (tmp_path / name).read_bytes(), name
    assert_same_front(semihpc.load_front(done / f"results/plan-jobs/runs/{FIRST}/base/1.h5"), plan.front)
    again = semihpc.site(done / "results/plans" / FIRST / "resolved.yaml")
    assert again.sites.equals(plan.sites)


@pytest.mark.long
def test_the_index_has_a_row_for_each_district(done, browser):
    folder = done / "results/plans"
    table = {row["region"].removeprefix("'"): row for row in rows((folder / "plans.csv").read_text())}
    assert [table[name]["status"][:20] for name in NAMES] == [
        "ok",
        "ok",
        "people.tif: nobody l",
        "the feasible region ",
    ]
    proposal = rows((folder / FIRST / "areas.csv").read_text())[0]
    for column in ("lon", "lat", "cost", "repulsion", "score", "acceptability"):
        assert table[NAMES[0]][column] == proposal[column]
    sites, districts = (pyogrio.read_dataframe(folder / "plans.gpkg", layer=name) for name in ("plans", "districts"))
    assert districts.to_crs(UTM).area.tolist() == pytest.approx([25e6] * 4, rel=1e-3)
    assert (districts.to_crs(UTM).buffer(10).contains(sites.to_crs(UTM)) == (sites["status"] == "ok")).all()
    with h5py.File(folder / "fronts.h5") as file:
        assert len(file) == 2
        assert list(file[FIRST]) == ["base", "wide"]
    assert len(rows(command("indicators", folder / "fronts.h5"))) == 4

    page = browser.new_page()
    page.goto((folder / "index.html").as_uri())
    assert page.locator("svg path").count() == 4
    assert page.locator("img").count() == 0
    assert HOSTILE in page.inner_text("#plans")
    assert "Nobody lives here" in page.inner_text("#plans") and "--served" not in page.content()
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.locator("svg circle").last.click()
    assert NAMES[0] in page.title()
    page.click("#back a")
    assert page.url.endswith("plans/index.html")


@pytest.mark.long
@pytest.mark.parametrize("pack", [1, 5])
def test_new_weights_rerun_no_solver_and_a_new_scenario_only_itself(done, tmp_path, pack):
    folder = shutil.copytree(done, tmp_path / "copy")
    before, scores = front_times(folder), (folder / "results/plans/plans.csv").read_text()
    lay_out(folder, {"pack": pack}, weights={"cost": 3}, scenarios=KEYS["scenarios"] | {"narrow": {"reach": 0.5}})
    said = snakemake(folder).stderr
    after = front_times(folder)
    assert after.items() > before.items()
    assert {file.parent.name for file in after.keys() - before.keys()} == {"narrow"}
    assert "prepare_ground" not in said
    assert (folder / "results/plans/plans.csv").read_text() != scores
    assert "Nothing to be done" in snakemake(folder, "--dry-run").stdout
    shutil.rmtree(folder / "results/plans" / FIRST)
    assert snakemake(folder, "--dry-run").stdout.count("rule write_plan:") == 1


@pytest.mark.long
def test_a_district_that_is_removed_takes_its_plan_along_and_reruns_no_other(done, tmp_path):
    folder = shutil.copytree(done, tmp_path / "copy")
    before, (removed,) = front_times(folder), (folder / "results/plans").glob("land-1*")
    (folder / "districts.gpkg").unlink()
    draw(folder / "districts.gpkg", shapely.box(0, 0, 5, 5), name=NAMES[:1])
    assert "prepare_ground" not in snakemake(folder).stderr
    assert front_times(folder) == before
    assert not removed.exists()
    assert [row["plan"] for row in rows((folder / "results/plans/plans.csv").read_text())] == [FIRST]
    (folder / f"results/plan-jobs/summaries/{FIRST}.json").write_text('{"row": {"pl')
    assert snakemake(folder, "--dry-run").stdout.count("rule write_plan:") == 1


@pytest.mark.long
def test_another_member_of_a_zip_is_solved_anew(here):
    with zipfile.ZipFile(here / "census.zip", "w") as archive:
        for year, people in ((2020, 100), (2040, 900)):
            archive.writestr(f"data/{year}.csv", f"x,y,population\n1,1,{people}\n8,2,300\n4,9,200\n")
    for year in (2020, 2040):
        (here / "land.yaml").write_text(f"points: census.zip:data/{year}.csv\nobjection_km: [1, 4]\nvary: none\n")
        snakemake(here)
        alone = semihpc.site("land.yaml", epsilon=0.02, size=30)
        assert (here / "results/plans/land/sites.csv").read_bytes() == alone.files["sites.csv"]


@pytest.mark.long
def test_a_damaged_shared_file_stops_the_study(here):
    (here / "zones.gpkg").write_bytes(b"not a GeoPackage")
    said = snakemake(here, status=1).stderr
    assert "zones.gpkg" in said
    assert not (here / "results/plans").exists()


@pytest.mark.long
def test_a_range_of_facilities(here):
    keys = {"facilities": "1..2", "district": NAMES[0], "scenarios": {}, "vary": []}
    lay_out(here, {"pack": 9, "settings": {"femoea": {"levels": 2}}}, **keys)
    snakemake(here)
    plan = semihpc.site("land.yaml", here / "alone", levels=2, size=30)
    assert len(plan.counts) == 2
    for name in ("counts.csv", "sites.csv"):
        assert (here / "results/plans/land" / name).read_bytes() == (here / "alone" / name).read_bytes()
    assert "lon2" in rows((here / "results/plans/plans.csv").read_text())[0]


@pytest.mark.long
def test_other_settings_in_the_config_solve_again(done, tmp_path):
    folder = lay_out(shutil.copytree(done, tmp_path / "copy"), {"size": 31})
    assert snakemake(folder, "--dry-run").stdout.count("rule solve:") == len(front_times(folder))
