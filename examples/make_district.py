"""Make up the district of Exampleshire: its people, land and roads, as a planner would have them in files.

usage: python examples/make_district.py [FOLDER]

Nothing in it is real. It lies in the middle of the Atlantic, and is drawn in kilometres from its south-west corner.
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter

SEED = 2015
CRS, CORNER = "EPSG:32626", np.array([300_000, 4_900_000])
WIDTH, HEIGHT = 40, 32
HOUSING, WATER, FOREST, FARMLAND = 1, 2, 3, 4

TOWNS = {  # x, y and people; the last two lie beyond the border
    "Exampleton": (17.0, 17.6, 42_000),
    "Mockford": (29.0, 12.2, 11_000),
    "Upper Sample": (11.0, 23.5, 5_200),
    "Lower Sample": (8.0, 19.5, 2_900),
    "Figment": (18.0, 12.0, 4_400),
    "Fable Green": (22.0, 7.5, 2_100),
    "Dummy Cross": (24.0, 19.0, 3_300),
    "Supposing": (31.5, 18.0, 1_400),
    "Little Pretend": (19.0, 25.0, 1_700),
    "Nonesuch": (8.0, 12.5, 900),
    "Makebelieve": (15.0, 6.5, 1_200),
    "Hearsay": (29.5, 7.0, 700),
    "Fancy Top": (28.5, 26.3, 500),
    "Lake End": (9.6, 7.9, 800),
    "Elsewhere": (37.6, 10.5, 9_000),
    "Yonder": (4.0, 26.0, 3_500),
}
PARCELS = {  # that are for sale
    "Long Acre": [(12, 14), (14.5, 13.6), (14.8, 15), (12.3, 15.3)],
    "High Field": [(21, 20.5), (22.6, 20.3), (22.8, 22), (21.2, 22.2)],
    "Mill Meadow": [(22.5, 10.5), (24.5, 10.2), (24.6, 12.3), (22.6, 12.4)],
    "Town Common": [(16.2, 17), (17.6, 16.9), (17.7, 18.2), (16.3, 18.3)],
}
PLOTS = {  # for recycling stations: x, y, the capacity in tonnes, and the fixed cost
    "Gasworks": (17.6, 16.4, 12_000, 150_000),
    "Brickfield": (17.6, 14.6, 20_000, 210_000),
    "North Sidings": (15.0, 19.8, 20_000, 190_000),
    "Old Airstrip": (21.0, 18.4, 30_000, 260_000),
    "Mockford Depot": (28.2, 12.6, 8_000, 70_000),
    "Toll Bar": (25.6, 12.2, 12_000, 90_000),
    "Sample Cross": (10.0, 21.6, 8_000, 80_000),
    "Sawmill": (20.2, 9.6, 8_000, 85_000),
    "Pretend Farm": (18.4, 22.4, 12_000, 110_000),
    "Lakeside Yard": (12.4, 8.2, 12_000, 60_000),
}
SEATS = {"North": "Little Pretend", "West": "Nonesuch", "South": "Fable Green", "East": "Supposing"}  # of districts
BRIDGES = [("Exampleton", "Figment"), ("Supposing", "Mockford")]
MAIN_ROAD = ["Yonder", "Upper Sample", "Exampleton", "Figment", "Mockford", "Elsewhere"]


def wiggly(rng, corners, swing):
    """A line through these corners, which wanders between them."""
    legs = []
    for start, end in itertools.pairwise(np.array(corners, dtype=float)):
        share = np.linspace(0, 1, 25)[:-1, None]
        waves = sum(rng.normal() / k * np.sin(k * np.pi * share) for k in (1, 2, 3, 5))
        legs.append(start + share * (end - start) + swing * waves * (end - start)[::-1] * (-1, 1))
    return shapely.LineString([*np.vstack(legs), corners[-1]])


def blob(rng, corners):
    return shapely.Polygon(wiggly(rng, [*corners, corners[0]], 0.05)).buffer(0.4).buffer(-0.4).simplify(0.01)


def make_roads(rng, river, lake):
    """Towns are joined unless a third lies between them, or water does. Lanes and tracks branch off."""
    place = {name: np.array(town[:2]) for name, town in TOWNS.items()}
    main = {frozenset(pair) for pair in itertools.pairwise(MAIN_ROAD)}
    roads = []
    for a, b in itertools.combinations(TOWNS, 2):
        is_direct = all((place[c] - place[a]) @ (place[c] - place[b]) >= 0 for c in TOWNS)
        line = wiggly(rng, [place[a], place[b]], 0.035)
        is_dry = not line.intersects(river) and not line.intersects(lake)
        if {a, b} in main or {a, b} in map(set, BRIDGES) or (is_direct and is_dry):
            roads.append((line, "primary" if {a, b} in main else "secondary"))
    for line, _ in roads * 4:
        start = shapely.get_coordinates(line)[rng.integers(4, 21)]
        lane = wiggly(rng, [start, start + rng.normal(0, 1.6, 2)], 0.06)
        meets = shapely.intersects(lane, [road for road, _ in roads]).sum()
        if meets == 1 and lane.distance(river) > 0.2 and lane.distance(lake) > 0.2:
            roads.append((lane, "track" if rng.random() < 0.25 else "unclassified"))
    return roads


def make_geology(rng, river):
    """Patches of three rocks, with gravel along the river."""
    seeds = shapely.multipoints(rng.uniform((0, 0), (WIDTH, HEIGHT), (45, 2)))
    valley, sheet = river.buffer(1.2).simplify(0.05), shapely.box(0, 0, WIDTH, HEIGHT)
    patches = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=sheet, ordered=True))
    rocks = rng.choice(["clay", "marl", "sandstone"], len(patches), p=[0.25, 0.35, 0.4]).tolist()
    shapes = [*shapely.intersection(shapely.difference(patches, valley), sheet), valley]
    return [(shape, rock) for shape, rock in zip(shapes, [*rocks, "gravel"], strict=True) if not shape.is_empty]


def make_districts(border, reserve):
    """The reserve is a district of its own, and any other place belongs to the nearest seat."""
    seats = shapely.multipoints([TOWNS[town][:2] for town in SEATS.values()])
    cells = shapely.get_parts(shapely.voronoi_polygons(seats, extend_to=border, ordered=True))
    shapes = shapely.difference(shapely.intersection(cells, border), reserve)
    return [*zip(shapes, SEATS, strict=True), (reserve.intersection(border), "Imaginary Heights")]


def cell_centres(size):
    return np.meshgrid(np.arange(size / 2, WIDTH, size), np.arange(HEIGHT - size / 2, 0, -size))


def noise(rng, shape, cells):
    smooth = gaussian_filter(rng.normal(size=shape), cells)
    return smooth / smooth.std()


def make_homes(rng, roads, water):
    """Where each household of two lives: most in the towns, and some on farms."""
    homes = []
    for x, y, people in TOWNS.values():
        quarters = rng.normal((x, y), 0.0035 * people**0.5, (6, 2))
        homes.append(rng.normal(rng.choice(quarters, people // 2), 0.003 * people**0.5))
    farms = [line.coords[-1] for line, kind in roads if kind == "unclassified"]
    farms += list(rng.uniform((0, 0), (WIDTH, HEIGHT), (70, 2)))
    homes = np.vstack([*homes, rng.normal(np.repeat(farms, 3, axis=0), 0.1)])
    return homes[~shapely.intersects_xy(water, homes) & ((homes > 0) & (homes < (WIDTH, HEIGHT))).all(axis=1)]


def count(homes, size):
    shape = round(HEIGHT / size), round(WIDTH / size)
    return 2 * np.histogram2d(homes[:, 1], homes[:, 0], shape, [(0, HEIGHT), (0, WIDTH)])[0][::-1]


def write_raster(path, size, dtype, **bands):
    height, width = next(iter(bands.values())).shape
    transform = Affine(1000 * size, 0, CORNER[0], 0, -1000 * size, CORNER[1] + 1000 * HEIGHT)
    layout = {"width": width, "height": height, "count": len(bands), "dtype": dtype, "crs": CRS, "transform": transform}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", predictor=2, **layout) as raster:
        raster.write(np.array(list(bands.values())).round().astype(dtype))
        raster.descriptions = tuple(bands)


def in_degrees(xy):
    metres = CORNER + 1000 * np.asarray(xy, dtype=float)
    return np.column_stack(Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(*metres.T)).round(5)


def write_layer(path, field, shapes):
    features = [
        json.dumps({"type": "Feature", "properties": {field: value}, "geometry": shape.__geo_interface__})
        for shape, value in ((shapely.transform(shape, in_degrees), value) for shape, value in shapes)
    ]
    path.write_text('{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n")


def write_places(path, places):
    rows = zip(places, in_degrees([place[:2] for place in places.values()]), strict=True)
    path.write_text("name,lon,lat\n" + "".join(f"{name},{lon},{lat}\n" for name, (lon, lat) in rows))


def write_plots(path):
    rows = zip(PLOTS.items(), in_degrees([plot[:2] for plot in PLOTS.values()]), strict=True)
    lines = [f"{name},{lon},{lat},{capacity},{cost}\n" for (name, (_, _, capacity, cost)), (lon, lat) in rows]
    path.write_text("name,lon,lat,capacity,fixed_cost\n" + "".join(lines))


def main(folder):
    rng = np.random.default_rng(SEED)
    border = blob(rng, [(5, 9), (13, 4), (24, 4.5), (33, 5), (35, 14), (33, 24), (24, 28), (12, 27.5), (5.5, 21)])
    river = wiggly(rng, [(0, 16.5), (9, 16), (17, 14.6), (25, 15.6), (32, 14.8), (40, 16)], 0.05)
    lake = blob(rng, [(10, 9), (12.5, 8.3), (14, 10.2), (12.4, 11.6), (10.4, 10.9)])
    ridge = wiggly(rng, [(21.5, 28), (26, 23.5), (34, 21.5)], 0.04)
    reserve = blob(rng, [(23, 23.5), (27, 21), (30.5, 22), (29, 25.5), (25, 26.5)])
    roads = make_roads(rng, river, lake)
    homes = make_homes(rng, roads, lake.union(river.buffer(0.15)))

    x, y = cell_centres(0.1)
    to_river, to_ridge, to_lake = (shapely.distance(shapely.points(x, y), shape) for shape in (river, ridge, lake))
    hills = (90 + 18 * noise(rng, x.shape, 12)) * np.tanh(np.minimum(to_river, 2 * to_lake) / 3)
    elevation = 40 + hills + 380 * np.exp(-((to_ridge / 1.3) ** 2)) * (1 + 0.12 * noise(rng, x.shape, 8))
    cover = np.where(noise(rng, x.shape, 7) + elevation / 150 > 1.7, FOREST, FARMLAND)
    cover[gaussian_filter(count(homes, 0.1), 1) > 4] = HOUSING
    cover[to_lake == 0] = WATER
    # The old live mostly in the villages.
    is_old = rng.random(len(homes)) < np.where(np.hypot(*(homes - TOWNS["Exampleton"][:2]).T) < 3, 0.15, 0.3)

    folder.mkdir(parents=True, exist_ok=True)
    write_raster(folder / "people.tif", 0.25, "uint16", people=count(homes, 0.25), over_65=count(homes[is_old], 0.25))
    write_raster(folder / "landcover.tif", 0.1, "uint8", cover=cover)
    write_raster(folder / "elevation.tif", 0.1, "int16", metres=elevation)
    write_layer(folder / "border.geojson", "name", [(border, "Exampleshire")])
    write_layer(folder / "districts.geojson", "name", make_districts(border, reserve))
    write_layer(folder / "river.geojson", "name", [(river, "River Whim")])
    write_layer(folder / "reserve.geojson", "name", [(reserve, "Imaginary Heights")])
    write_layer(folder / "roads.geojson", "highway", roads)
    write_layer(folder / "geology.geojson", "rock", make_geology(rng, river))
    write_layer(folder / "parcels.geojson", "name", [(blob(rng, corners), name) for name, corners in PARCELS.items()])
    write_places(folder / "places.csv", TOWNS)
    write_plots(folder / "plots.csv")
    write_places(folder / "existing.csv", {"Hearsay tip": (27.0, 9.0)})
    write_places(folder / "proposals.csv", {"Old quarry": (13.4, 19.2), "Lakeside": (13.9, 10.6)})


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("district"))
