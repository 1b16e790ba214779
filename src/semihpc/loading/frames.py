"""DataFrames and arrays that are given in place of files."""

from collections.abc import Mapping, Sequence
from typing import Any

from semihpc.formats.memory import MemoryTable, is_frame


def with_memory_tables(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Wrap each DataFrame among the keys in a `MemoryTable`, including those inside land rules."""
    converted = {name: _in_memory(value, name) for name, value in keys.items()}
    # A DataFrame's numbers are already parsed, so the decimal mark is never ambiguous.
    return ({"decimal": "."} if is_frame(keys.get("points")) else {}) | converted


def sites_in_memory(sites: Any, columns: Sequence[str], key: str) -> MemoryTable:
    """Wrap an array of sites or layouts as a table. Raises InputError unless each column has finite numbers."""
    import pandas as pd

    from semihpc.model.problem import checked_sites

    rows = checked_sites(sites, len(columns) // 2).tolist()
    # Write an exponent, so that no decimal point in the saved copy can be mistaken for a thousands separator.
    return MemoryTable(pd.DataFrame([[f"{value:.17e}" for value in row] for row in rows], columns=columns), key)


def are_named_layouts(value: Any) -> bool:
    """Test for layouts of candidates: a list of lists of names, or a dict of them by the layouts' own names."""
    if not isinstance(value, dict | list | tuple) or not value:
        return False
    layouts = value.values() if isinstance(value, dict) else value
    return all(
        isinstance(layout, list | tuple | set | str) and all(isinstance(name, str) for name in layout)
        for layout in layouts
    )


def _layouts_in_memory(layouts: Any) -> MemoryTable:
    import pandas as pd

    by_name = layouts if isinstance(layouts, dict) else {f"Proposal {k}": row for k, row in enumerate(layouts, start=1)}
    opened = [layout if isinstance(layout, str) else "; ".join(layout) for layout in by_name.values()]
    return MemoryTable(pd.DataFrame({"layout": list(by_name), "open": opened}), "compare")


def _in_memory(value: Any, name: str) -> Any:
    if is_frame(value):
        is_labelled_by_index = name.endswith("pairwise") and set(value.index) == set(value.columns)
        if name.endswith("distances") and not any(value.index.names) and value.index.inferred_type == "string":
            value = value.rename_axis("place")  # a matrix whose index names its rows
        return MemoryTable(value.rename_axis("criterion") if is_labelled_by_index else value, name)
    if name == "compare" and are_named_layouts(value):
        return _layouts_in_memory(value)
    if name == "scenarios" and isinstance(value, dict):
        return {label: _scenario_in_memory(keys, number) for number, (label, keys) in enumerate(value.items(), start=1)}
    if name.endswith("existing") and (isinstance(value, list | tuple) or hasattr(value, "__array__")):
        return sites_in_memory(value, ("x", "y"), name) if len(value) else None  # in the instance's own coordinates
    if isinstance(value, list | tuple) and any(is_frame(entry) or isinstance(entry, dict) for entry in value):
        return [_in_memory(entry, f"{name}-{number}") for number, entry in enumerate(value, start=1)]
    if isinstance(value, dict) and is_frame(value.get("file")):
        return value | {"file": MemoryTable(value["file"], name)}
    return value


def _scenario_in_memory(keys: Any, number: int) -> Any:
    if not isinstance(keys, dict):
        return keys
    return {name: _in_memory(value, f"scenario-{number}-{name}") for name, value in keys.items()}
