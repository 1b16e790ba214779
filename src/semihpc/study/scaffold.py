"""Creating a study folder from the repository's own workflow, config, instances and pinned versions."""

import shutil
from pathlib import Path

from semihpc.account import warn
from semihpc.atomic import atomic_path
from semihpc.errors import InputError

PARTS = ("Snakefile", "cluster", "config", "examples", "instances", "profiles", "workflow")
PINS = "requirements.txt"  # a folder may well have its own


def _template_root() -> Path:
    """Find the files to copy: inside the package if it was installed from a wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    return package / "template" if (package / "template").is_dir() else package.parents[1]


def create_study(folder: Path) -> int:
    """Copy the missing files into `folder` and return their number. If an existing file differs, copy nothing."""
    root = _template_root()
    files = [file for part in PARTS for file in (root / part, *sorted((root / part).rglob("*"))) if file.is_file()]
    targets = {file: folder / file.relative_to(root) for file in files if "__pycache__" not in file.parts}
    if not (folder / PINS).exists():
        targets[root / PINS] = folder / PINS
    elif (folder / PINS).read_bytes() != (root / PINS).read_bytes():
        warn(f"{folder / PINS} was left as it is. The versions that semihpc was tested with are in {root / PINS}.")
    missing = {file: target for file, target in targets.items() if not (target.exists() or target.is_symlink())}
    for file, target in targets.items():
        if file not in missing and not (target.is_file() and target.read_bytes() == file.read_bytes()):
            raise InputError(f"{target} exists and differs, so nothing was written; choose another folder")
    for file, target in missing.items():
        with atomic_path(target) as temporary:
            shutil.copyfile(file, temporary)
            if file.suffix == ".sh":
                temporary.chmod(0o755)
    return len(missing)
