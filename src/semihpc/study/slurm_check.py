"""Will this cluster run a study with this profile? SLURM is asked first, and then two small jobs are run."""

import json
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from semihpc.errors import InputError
from semihpc.formats.yaml_files import read_yaml
from semihpc.progress import step
from semihpc.solvers.mpi import load_mpi
from semihpc.study import slurm
from semihpc.study.slurm_trial import Attempt

# While no job ends, the plugin's looks at the queue grow 180 s apart. A job must be remembered for longer.
LEAST_JOB_AGE, USUAL_WAIT, TRIAL_WAIT = 200, 40, 2
ONE_ALLOCATION = "sbatch cluster/one-allocation.sbatch"
LOG_LINES = 25


@dataclass
class CheckReport:
    profile: Path
    seen: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # lines for the profile, each with its reason
    obstacles: list[str] = field(default_factory=list)  # that no such line removes

    @property
    def works(self) -> bool:
        return not self.changes and not self.obstacles

    def __str__(self) -> str:
        paragraphs = ["\n".join(self.seen), *self.obstacles]
        if self.changes:
            paragraphs.append("\n  ".join([f"Change these lines in {self.profile}, and check again:", *self.changes]))
        if self.works:
            paragraphs.append(f"This cluster works: snakemake --profile {shlex.quote(str(self.profile.parent))}")
        return "\n\n".join(paragraphs) + "\n"


def check_cluster(folder: Path) -> CheckReport:
    """`folder` holds the profile. Raises InputError if it cannot be read, or there is no SLURM or no MPI."""
    if folder.is_file():
        raise InputError(f"{folder}: a profile is a folder with a config.yaml in it; give that folder")
    verdict = CheckReport(folder / "config.yaml")
    profile, site = read_yaml(verdict.profile), slurm.configuration()
    resources = _default_resources(profile, verdict.profile)
    vendor, version = load_mpi().get_vendor()
    verdict.seen.append(f"SLURM {site.get('SLURM_VERSION')}, with MpiDefault={site.get('MpiDefault')}")
    verdict.seen.append(f"MPI: {vendor} {'.'.join(map(str, version))}")
    _check_watching(verdict, profile, site)
    if _may_submit(verdict, profile, resources):
        _try_jobs(verdict, site, nodes=1 if slurm.refusal([*slurm.sbatch_options(resources), "--nodes=2"]) else 2)
    return verdict


def _default_resources(profile: dict[str, Any], path: Path) -> dict[str, str]:
    """Snakemake takes them as a mapping or as a list of name=value, with text in quotes of its own or without."""
    given = profile.get("default-resources") or {}
    if isinstance(given, list):
        given = dict(str(item).partition("=")[::2] for item in given)
    if not isinstance(given, dict):
        raise InputError(f"{path}: default-resources is {given!r}; it must hold `name: value` lines")
    return {name: _unquoted(str(value)) for name, value in given.items() if value is not None}


def _unquoted(text: str) -> str:
    return text[1:-1] if text[:1] in ("'", '"') and text.endswith(text[0]) else text


def _has_accounting(site: dict[str, str]) -> bool:
    return site.get("AccountingStorageType", "").endswith("slurmdbd")


def _job_age(site: dict[str, str]) -> float:
    """0 means that no job is ever forgotten."""
    return int(site.get("MinJobAge", "300").split()[0]) or float("inf")


def _check_watching(verdict: CheckReport, profile: dict[str, Any], site: dict[str, str]) -> None:
    """Snakemake waits for ever for a job whose end it did not see."""
    age, wait = _job_age(site), int(profile.get("slurm-init-seconds-before-status-checks", USUAL_WAIT))
    uses_squeue = profile.get("slurm-status-command") == "squeue"
    forgets = f"SLURM forgets a job after {age:g} s, and Snakemake may look only every 180 s"
    if _has_accounting(site):
        if uses_squeue and age < LEAST_JOB_AGE:
            verdict.changes.append(f"slurm-status-command: sacct  # {forgets}")
    elif age < LEAST_JOB_AGE:
        verdict.obstacles.append(f"{forgets}. With no accounting database to ask instead, use: {ONE_ALLOCATION}")
    elif not uses_squeue:
        verdict.changes.append("slurm-status-command: squeue  # there is no accounting database")
    elif age < 3 * wait:
        verdict.changes.append(f"slurm-init-seconds-before-status-checks: {age // 3}  # or Snakemake turns to sacct")


def _may_submit(verdict: CheckReport, profile: dict[str, Any], resources: dict[str, str]) -> bool:
    if sys.executable != shlex.quote(sys.executable):
        verdict.obstacles.append(
            f"Snakemake does not quote {sys.executable} in jobs. Move the venv, or use: {ONE_ALLOCATION}"
        )
        return False
    options, cores = slurm.sbatch_options(resources), slurm.partitions()
    chosen = [cores[name] for name in resources.get("slurm_partition", "").split(",") if name in cores]
    if not chosen:
        names = [name for name in cores if name] or ["NONE-IS-LISTED"]
        verdict.changes.append(f"slurm_partition: {names[0]}  # under default-resources; there are: {', '.join(names)}")
        return False
    if isinstance(profile.get("cores"), int) and profile["cores"] > min(chosen):
        verdict.changes.append(f"cores: {min(chosen)}  # a node has no more")
    if refusal := slurm.refusal(options):
        if "account" in refusal.lower() and "policy" not in refusal:
            accounts = slurm.accounts()
            verdict.changes.append(
                f"slurm_account: {accounts[0] if accounts else 'YOUR-PROJECT'}  # under default-resources; {refusal}"
            )
        else:
            verdict.obstacles.append(f"SLURM would refuse a job ({shlex.join(['sbatch', *options])}): {refusal}")
        return False
    wanted = profile.get("jobs")
    if isinstance(wanted, int) and (free := slurm.free_submissions(wanted, options)) < wanted:
        verdict.seen.append(f"You may submit {free} more jobs at a time. The workflow keeps to that by itself.")
    return True


def _try_jobs(verdict: CheckReport, site: dict[str, str], nodes: int) -> None:
    if not _has_accounting(site) and _job_age(site) < LEAST_JOB_AGE:
        return  # it might never end
    # The jobs' folder must be one that the nodes share, as the study's is.
    with tempfile.TemporaryDirectory(prefix=".semihpc-check-", dir=Path.cwd()) as folder:
        command = [sys.executable, "-m", "snakemake", "--snakefile", str(Path(__file__).with_name("slurm_trial.smk"))]
        command += ["--profile", str(verdict.profile.parent.resolve()), "--retries", "0", "--keep-going"]
        command += ["--slurm-status-command", "sacct" if _has_accounting(site) else "squeue", "--show-failed-logs"]
        command += ["--slurm-init-seconds-before-status-checks", str(TRIAL_WAIT), "--config", f"nodes={nodes}"]
        with step("Waiting for a serial and a parallel job"):
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        for kind in ("serial", "parallel"):
            if (report := Path(folder, f"{kind}.json")).exists():
                _judge(verdict, kind, [Attempt(*attempt) for attempt in json.loads(report.read_text())])
            else:
                end = "\n".join(done.stderr.splitlines()[-LOG_LINES:])
                verdict.obstacles.append(f"The {kind} job did not run. Snakemake's last words:\n{end}")
                return


def _judge(verdict: CheckReport, kind: str, attempts: list[Attempt]) -> None:
    """The first attempt is the profile's way, and only the last can have worked."""
    for attempt in attempts:
        how = f" with `{attempt.launcher}`" if attempt.launcher else ""
        verdict.seen.append(f"A {kind} job{how} {'works' if attempt.works else 'fails'}: {attempt.said}")
    if not attempts[-1].works:
        cure = "Install the mpich wheel, or use" if kind == "parallel" else "Try"
        verdict.obstacles.append(f"No {kind} job works. {cure}: {ONE_ALLOCATION}")
    elif len(attempts) > 1:
        verdict.changes.append(f"mpi: \"'{attempts[-1].launcher}'\"  # under set-resources, solve_in_parallel")
