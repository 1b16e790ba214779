"""What `semihpc site` writes."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.io.atomic import write_text
from semihpc.io.sites import as_csv, as_geojson, site_columns
from semihpc.siting.page import site_page
from semihpc.siting.shortlist import Siting
from semihpc.siting.words import Words

FILES = ("sites.csv", "sites.geojson", "report.html", "comparison.csv")
log = logging.getLogger(__name__)


def write_siting(siting: Siting, folder: Path) -> str:
    """Returns the short list as text."""
    words, front = Words(siting), siting.front
    rows = list(dict.fromkeys([*siting.shortlist, *siting.front_rows]))
    columns = site_columns(front.coordinates, siting.x[rows], front.objectives, siting.f[rows], [True] * len(rows))
    columns["shortlist"] = [", ".join(siting.shortlist.get(row, [])) for row in rows]
    columns["area"] = siting.areas.of_site[rows].tolist()
    columns["where"] = [words.where(place) for place in siting.plane[rows]]
    texts = [
        as_csv(columns),
        as_geojson(siting.instance.frame.to_lonlat(siting.plane[rows]), columns),
        site_page(words),
    ]
    if siting.verdicts:
        texts.append(as_csv(_comparison(words)))
    for name, text in zip(FILES, texts, strict=False):
        write_text(folder / name, text)
    if not siting.verdicts and (folder / FILES[-1]).exists():
        log.warning(f"{folder / FILES[-1]} is from an earlier run; pass --compare again to renew it.")
    return words.summary()


def _comparison(words: Words) -> dict[str, list[Any]]:
    siting, front = words.siting, words.siting.front
    names, x, f, feasible, better = zip(*siting.verdicts, strict=True)
    columns = {"name": list(names)} | site_columns(
        front.coordinates, np.array(x), front.objectives, np.array(f), feasible
    )
    columns["dominated"] = [row is not None for row in better]
    for name, values in zip([*front.coordinates, *front.objectives], [*siting.x.T, *siting.f.T], strict=True):
        columns[f"better_{name}"] = [np.nan if row is None else float(values[row]) for row in better]
    return columns | {"verdict": list(map(words.verdict, siting.verdicts))}
