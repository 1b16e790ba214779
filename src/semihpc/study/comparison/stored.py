"""Reading the stored results of a finished study for its report."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import yaml

from semihpc.errors import InputError
from semihpc.native import Floats
from semihpc.results import hdf5
from semihpc.results.runs import load_front, read_group, run_groups
from semihpc.solvers.front import Certificate, Front
from semihpc.study.base import Job
from semihpc.study.config import StudyConfig

TEXT_COLUMNS = ["instance", "algorithm", "stop_reason"]


class InstanceResults(NamedTuple):
    name: str
    points: Floats  # x, y, w_plus, w_minus
    median_runs: dict[str, Front]  # each algorithm's run of median hypervolume
    certificate: Certificate | None
    values: dict[str, list[Floats]]  # of every run of each algorithm


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with hdf5.reading(folder / "fronts.h5", "fronts") as file:
            self.config_text = file.attrs["config"]
            self.config = StudyConfig.checked(yaml.safe_load(self.config_text), str(folder / "fronts.h5"))
            self.labels = dict(zip(self.config.algorithms, file.attrs["labels"], strict=True))
            self.objective_labels = list(file.attrs.get("objective_labels", self.config.objectives))
            groups = list(run_groups(file))
            self.versions = sorted({run.attrs["versions"] for run in groups})
            # The epsilon that each instance's reference front is certified to.
            self.reference_epsilons = {name: group.attrs.get("yardstick_epsilon", 0.0) for name, group in file.items()}
            self.names = [name for path in self.config.instances for name in self.config.variants(Path(path).stem)]
        self.runs = self._table("indicators.csv")
        self.convergence = self._table("convergence.csv")
        if len(self.runs) != len(groups) or "attracted" not in self.runs or self.runs["attracted"].isna().any():
            raise InputError(f"{folder / 'indicators.csv'}: does not match fronts.h5; run `semihpc aggregate` again")

    @property
    def has_layouts(self) -> bool:
        return "facilities" in self.runs and self.runs["facilities"].max() > 1

    def runs_with(self, indicator: str, instance: str | None = None) -> pd.DataFrame:
        """Return the runs that have this indicator. Only an instance with a certified front has those against it."""
        runs = self.runs if instance is None else self.runs[self.runs["instance"] == instance]
        return runs.dropna(subset=indicator) if indicator in runs else runs[:0]

    def _table(self, name: str) -> pd.DataFrame:
        """Read a CSV file, leaving names as text (even `NA` or `007`) and parsing numbers without loss."""
        try:
            table = pd.read_csv(self.folder / name, dtype=str, keep_default_na=False)
            for column in table.columns.difference(TEXT_COLUMNS):
                table[column] = _as_numbers(table[column])
            escaped = ~table["instance"].isin(self.names)  # `as_csv` put an apostrophe before these
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{self.folder / name}: cannot be read ({error}); run `semihpc aggregate`") from None
        table.loc[escaped, "instance"] = table.loc[escaped, "instance"].str.removeprefix("'")
        return table

    def instances(self) -> Iterator[InstanceResults]:
        for name, runs in self.runs.groupby("instance", sort=False):
            median_runs, values = {}, {}
            with hdf5.reading(self.folder / "fronts.h5", "fronts") as file:
                points = file[name].attrs["points"]
                for algorithm, algorithm_runs in runs.groupby("algorithm", sort=False):
                    run = algorithm_runs.sort_values(["hypervolume", "run"])["run"].iloc[len(algorithm_runs) // 2]
                    median_runs[algorithm] = read_group(file[name][f"{algorithm}/{run}"])
                    values[algorithm] = [run_group["f"][()] for run_group in file[name][algorithm].values()]
            reference = self.folder / f"{Job.yardstick(name).name}.h5"
            certificate = load_front(reference).certificate if len(self.runs_with("certified_share", name)) else None
            yield InstanceResults(name, points, median_runs, certificate, values)


def _as_numbers(cells: pd.Series) -> list[float]:
    return [int(cell) if cell.isdecimal() else float(cell or "nan") for cell in cells]
