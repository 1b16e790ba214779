"""Reading candidates, tonnes, money and distances, and saying why a problem has no solution."""

import dataclasses

import h5py
import numpy as np
import pandas as pd
import pytest
import shapely

import semihpc
from semihpc import InputError
from tests.gis import UTM, draw, metres, write_raster
from tests.helpers import STATIONS, command, rows

TOWNS = "name,x,y,population,waste\nAsh,0,0,1000,400\nBirch,4,0,500,200\nCedar,10,0,800,300\n"
PLOTS = "name,x,y,capacity,fixed_cost\nYard,0,3,500,1000\nQuarry,10,3,600,1500\n"
TRIPS = "from,to,km\nAsh,Yard,3\nBirch,Yard,6\nBirch,Quarry,7\nCedar,Quarry,4\n"


@pytest.fixture
def load(tmp_path):
    def loaded(towns=TOWNS, plots=PLOTS, trips=None, **keys):
        for name, text in (("towns", towns), ("plots", plots), ("trips", trips or "")):
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        given = {"tonnes": "waste", "candidates": tmp_path / "plots.csv", "facilities": "1..2", "objection_km": (1, 4)}
        return semihpc.load_instance(
            tmp_path / "towns.csv", **given | {"distances": trips and tmp_path / "trips.csv"} | keys
        )

    return loaded


def cost_of(instance):
    return semihpc.evaluate(instance, ["Yard", "Quarry"])[0, 0]


def test_the_cost_by_hand(load):
    # Yard takes Ash and half of Birch, which is 5 km from it and √45 from Quarry.
    tonne_km = 400 * 3 + 100 * 5 + 100 * 45**0.5 + 300 * 3
    assert cost_of(load(haul_cost=2, handling_cost=7)) == pytest.approx(2 * tonne_km + 7 * 900 + 2500)
    assert cost_of(load(single_source=True)) == pytest.approx(400 * 3 + 200 * 45**0.5 + 300 * 3 + 2500)
    assert cost_of(load(tonnes=None, tonnes_per_person=0.1)) == pytest.approx(100 * 3 + 50 * 5 + 80 * 3 + 2500)
    assert cost_of(load(tonnes_factor=2)) == np.inf


@pytest.mark.parametrize(
    "typed",
    ["1.200.000 €", "€1,200,000", "1 200 000", "EUR 1.200.000,00", "1.200.000,- €", "1'200'000.00", "1200000 €/a"],
)
def test_money_is_read_as_people_type_it(load, typed):
    plots = f"name;x;y;Capacity (t/a);Fixed cost\nYard;0;3;1.000 TPA;{typed}\nQuarry;10;3;60.000;\n"
    instance = load(plots=plots, fixed_cost=typed, haul_cost="0,90 €")
    assert instance.candidates.terms.capacities.tolist() == [1000, 60_000]
    assert instance.candidates.terms.fixed_costs[0] == instance.prices.fixed_cost == 1_200_000
    assert instance.prices.haul_cost == 0.9


@pytest.mark.parametrize(
    "trips",
    [
        TRIPS,
        "InputID,TargetID,Distance (m)\nash,YARD,3000\nBirch,Yard,6000\n"
        "Birch,Quarry,7000\nCedar,Quarry,4000\nAsh,Quarry,NULL\n",
        ",Yard,Quarry\nAsh,3,\nBirch,6,7\nCedar,-,4\n",
        "Trips by lorry\n\nkm;Ash;Birch;Cedar\nYard;3,0;6,0;\nQuarry;;7,0;4,0\n",
        "Quarry,place,Yard,Remarks\n,Ash,3,checked\n7,Birch,6,\n4,Cedar,,\n",
        TRIPS + "Ash,Birch,4\nAsh,Yard,3\n",
    ],
)
def test_distances_as_a_table_or_a_matrix(load, trips):
    assert load(trips=trips).candidates.distances.tolist() == [[3, 6, np.inf], [np.inf, 7, 4]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"plots": PLOTS + "Yard,1,1,5,5\n"}, "row 4, column 'name': the value is 'Yard'; row 2 has that name too"),
        ({"plots": PLOTS.replace("600", "-600")}, "row 3, column 'capacity': the value is '-600'; it must be"),
        ({"plots": PLOTS.replace("1500", "1.5 million")}, "row 3, column 'fixed_cost': the value is '1.5 million'"),
        ({"plots": PLOTS.replace("1500", "$15").replace("1000", "€10")}, "has money in EUR and USD"),
        ({"plots": PLOTS.replace("fixed_cost", "fixed_cost (k€)")}, "the wrong unit"),
        ({"towns": TOWNS.replace("200", "-200")}, "row 3, column 'waste': the value is '-200'"),
        ({"tonnes": "wast"}, r"unknown header 'wast' \(did you mean 'waste'"),
        ({"tonnes_per_person": 1}, "tonnes and tonnes_per_person exclude each other"),
        ({"haul_cost": "1,250"}, "may be 1.25 or 1250"),
        ({"fixed_cost": "-5 €"}, "fixed_cost is"),
        ({"withdrawn": "Yart"}, r"unknown candidate 'Yart' \(did you mean 'Yard'"),
        ({"destination": "Tip"}, "no `existing` facilities"),
        ({"onward_cost": 1}, "`destination`, and there is none"),
        ({"trips": TRIPS.replace("Cedar", "Ceder")}, r"row 5: unknown place 'Ceder' \(did you mean 'Cedar'"),
        ({"trips": TRIPS + "Ash,Yard,4\n"}, "from 'Ash' to 'Yard' is given again"),
        ({"trips": TRIPS.replace(",7", ",-7")}, "row 4, column 'km': the value is '-7'"),
        ({"trips": TRIPS, "towns": TOWNS + "Ash,1,1,5,5\n"}, "2 served places are called 'Ash'"),
        ({"trips": TRIPS.replace("km", "distance (min)")}, "is a time"),
        ({"plots": PLOTS.replace("600", "60 KTA")}, "the value is '60 KTA'"),
        ({"facilities": 201}, "up to 200"),
        ({"facilities": "any", "candidates": None}, "Among candidates"),
        ({"facilities": 1}, "too little capacity: the largest candidate can take only 600 t of the 900 t"),
        ({"facilities": 3}, "3 facilities cannot be placed on 2 allowed candidates"),
        (
            {"max_trip_km": 4},
            "1 place has no candidate within the longest trip of 4 km: Birch. The farthest needs 5 km",
        ),
        ({"trips": TRIPS.replace("Cedar,Quarry,4\n", "")}, "no candidate that `distances` lets them reach: Cedar"),
        ({"separation_km": 11}, "cannot serve everyone, given the capacities and the separation of 11 km"),
        (
            {"single_source": True, "towns": TOWNS.replace("400", "601").replace("300", "9")},
            "no capacity is enough for Ash",
        ),
        ({"candidates": None, "candidate_spacing_km": 0.01, "bounds": (0, 0, 9, 9)}, "more than 5,000 candidates"),
    ],
)
def test_bad_input_gets_one_message_that_names_the_cause(load, given, message):
    with pytest.raises(InputError, match=message):
        semihpc.solve(load(**given))


def test_guesses_are_reported(load, caplog):
    load(towns=TOWNS.replace("waste", "Tonnes"), tonnes=None)
    assert "the column 'Tonnes' is not used" in caplog.text
    load(plots=PLOTS.replace("1500", ""))
    assert "row 3: has no fixed cost" in caplog.text
    load(plots=PLOTS.replace("capacity", "capacity_t_per_day"), fixed_cost=5)
    assert "'capacity_t_per_day' is not used" in caplog.text and "the key fixed_cost changes nothing" in caplog.text
    load(
        candidates=None, facilities=1, bounds=(0, 0, 9, 9), existing=pd.DataFrame({"x": [1], "y": [1], "capacity": [9]})
    )
    assert "capacity would count only among candidates" in caplog.text
    towns, plots = "name,lon,lat,population,waste\nAsh,6,50,9,9\n", "name,lon,lat\nYard,6,50.1\n"
    assert load(towns, plots, "from,to,distance\nAsh,Yard,14000\n").candidates.distances.tolist() == [[14]]
    assert "they were read as metres" in caplog.text


def test_a_places_trip_is_not_the_onward_trip_of_a_namesake_elsewhere(load):
    tip, plots = pd.DataFrame({"name": ["Tip"], "x": [0], "y": [7]}), "name,x,y\nAsh,0,3\nBirch,4,0\nYard,9,9\n"
    trips = "from,to,km\nAsh,Tip,20\nBirch,Tip,30\nYard,Tip,40\nCedar,Yard,1\n"
    instance = load(plots=plots, trips=trips, existing=tip, destination="Tip", onward_cost=1)
    assert instance.candidates.terms.onward_km.tolist() == [4, 30, 40, 0]


def test_the_population_may_be_the_amount_too(load):
    points = load(tonnes="population", people_per_weight=10).points
    assert points.w_plus.tolist() == [1000, 500, 800] and points.w_minus.tolist() == [100, 50, 80]


def test_each_kind_of_problem_keeps_to_its_algorithms(load):
    with pytest.raises(InputError, match="femoea searches the plane"):
        semihpc.solve(load(), "femoea")
    with pytest.raises(InputError, match="discrete chooses among candidates"):
        semihpc.solve(semihpc.generate(25), "discrete")
    with pytest.raises(InputError, match="this instance has candidates"):
        semihpc.Problem(load())


def test_the_cost_alone_needs_no_people_and_no_curve(load):
    instance = load(towns=TOWNS.replace("population", "other"), objectives="cost", objection_km=None)
    assert semihpc.solve(instance).f.tolist() == [[cost_of(load())]]
    assert "objectors" not in semihpc.site(instance).summary
    with pytest.raises(InputError, match="without an objection curve"):
        semihpc.solve(instance, objectives="cost,repulsion")


def test_a_number_replaces_a_range_and_anything_else_keeps_it(load):
    instance = load(plots=PLOTS.replace("500,1000", "950,1000"))
    assert dataclasses.replace(instance, exponent=3).facility_counts == range(1, 3)
    assert set(map(len, semihpc.solve(dataclasses.replace(instance, facilities=2)).layouts)) == {2}
    assert semihpc.site(dataclasses.replace(instance, facilities=1)).shortlist["open"].tolist() == ["Yard"]


def test_a_plots_site_is_the_centre_of_the_largest_circle_in_its_allowed_land(tmp_path):
    shapes = {
        "Half": shapely.box(1, 1, 3, 2),
        "Thin": shapely.box(5, 5, 9, 5.1),
        "Barred": shapely.box(0, 3, 1, 4),
        "Bent": shapely.union(shapely.box(6, 0, 9, 0.5), shapely.box(6, 0, 7, 1)),
    }
    plots = draw(tmp_path / "plots.gpkg", *shapes.values(), name=list(shapes))
    rule = {"name": "Park", "file": draw(tmp_path / "park.gpkg", shapely.box(-1, 0, 2, 5))}
    towns = pd.DataFrame(metres([(2, 7), (4, 8)]), columns=["x", "y"]).assign(population=100)
    instance = semihpc.load_instance(
        towns, crs=UTM, candidates=plots, forbidden=rule, parcel_ha=20, objection_km=(1, 3)
    )
    half, thin, barred, bent = instance.candidates.ruled_out
    assert half == bent == "" and "too small" in thin and barred == "it breaks the rule Park"
    sites = instance.frame.from_plane(instance.candidates.xy)
    assert sites[[0, 3]] == pytest.approx(metres([(2.5, 1.5), (6.5, 0.5)]), abs=15)
    table = semihpc.site(instance, vary=[]).candidates.set_index("name")
    assert table.loc["Barred", "ruled_out"] == barred and np.isnan(table.loc["Thin", "score"])


def test_spread_candidates_are_eligible_and_reach_each_patch_and_a_band_gives_tonnes(tmp_path):
    people, waste = np.full((10, 10), 50.0), np.full((10, 10), 2.0)
    people[0, 0], waste[0, 0] = 0, 300  # a factory
    patches = shapely.box(0, 0, 6, 6), shapely.box(8.1, 8.1, 8.2, 8.2)
    raster, region = (
        write_raster(tmp_path / "people.tif", people, waste, size=1),
        draw(tmp_path / "region.gpkg", shapely.box(0, 0, 10, 10)),
    )
    keys = {"region": region, "required": draw(tmp_path / "land.gpkg", *patches), "objection_km": (1, 3), "crs": UTM}
    instance = semihpc.load_instance(raster, tonnes="2", capacity=400, facilities=2, **keys)
    assert instance.points.w_plus.sum() == 498 and instance.points.w_minus.sum() == 4950
    xy = instance.candidates.xy
    assert 200 < len(xy) < 400 and instance.region.contains(xy).all()
    assert np.hypot(*(instance.frame.from_plane(xy) - metres((8.15, 8.15))).T).min() < 50


def test_evaluate_judges_layouts_by_name(tmp_path, caplog):
    (row,) = rows(command("evaluate", STATIONS, "--open", "north sidings, Toll Bar"))
    assert (row["open"], row["feasible"]) == ("North Sidings; Toll Bar", "true")
    (tmp_path / "layouts.csv").write_text("layout,name\nA,Toll Bar\nB,Sawmill\nA,North Sidings\n")
    first, second = rows(command("evaluate", STATIONS, "--sites", tmp_path / "layouts.csv"))
    assert first["cost"] == row["cost"] and second["feasible"] == "false"
    assert "Sawmill is not feasible: there is too little capacity" in caplog.text
    for names, message in (("Tol Bar", "did you mean 'Toll Bar'"), ("Sawmill,Sawmill", "named twice")):
        with pytest.raises(InputError, match=message):
            command("evaluate", STATIONS, "--open", names)


def test_a_front_of_candidates_has_a_format_version_of_its_own(load, tmp_path):
    instance = load(plots=PLOTS.replace("Yard,0,3,500", '"Río, alto",0,3,950'), haul_cost=9)
    front = semihpc.solve(instance)
    assert sorted(map(len, front.layouts)) == [1, 2] and np.isnan(front.x).sum() == 2
    semihpc.save_front(front, tmp_path / "front.h5")
    again = semihpc.load_front(tmp_path / "front.h5")
    assert (again.layouts, again.lower_bound, again.is_complete) == (front.layouts, front.lower_bound, True)
    assert np.array_equal(again.x, front.x, equal_nan=True) and again.is_for(instance)
    assert not again.is_for(dataclasses.replace(instance, facilities=2))
    with h5py.File(tmp_path / "front.h5") as file:
        assert file.attrs["format_version"] == 3
    assert semihpc.evaluate(instance, "Quarry,Río, alto").tolist() == front.f[:1].tolist()
