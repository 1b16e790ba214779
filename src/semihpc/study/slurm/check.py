"""Checking that a cluster can run a study with a given profile, by querying SLURM and then running two small jobs."""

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
from semihpc.study.slurm import queries
from semihpc.study.slurm.profile import FIRST_RULE, options_by_rule
from semihpc.study.slurm.trial import Attempt

# In seconds. While no job ends, Snakemake's SLURM plugin backs off to one poll in 180 s, which MinJobAge must exceed.
MIN_JOB_AGE, DEFAULT_POLL_DELAY, TRIAL_POLL_DELAY = 200, 40, 2
ONE_ALLOCATION = "sbatch cluster/one-allocation.sbatch"
LOG_LINES = 25


@dataclass
class CheckReport:
    profile: Path
    observations: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # lines for the profile, each with its reason
    obstacles: list[str] = field(default_factory=list)  # problems that no change to the profile solves

    @property
    def works(self) -> bool:
        return not self.changes and not self.obstacles

    def __str__(self) -> str:
        paragraphs = ["\n".join(self.observations), *self.obstacles]
        if self.changes:
            paragraphs.append("\n  ".join([f"Change these lines in {self.profile}, and check again:", *self.changes]))
        if self.works:
            paragraphs.append(f"This cluster works: snakemake --profile {shlex.quote(str(self.profile.parent))}")
        return "\n\n".join(paragraphs) + "\n"


def check_cluster(folder: Path) -> CheckReport:
    """Check the profile in `folder`. Raises InputError if it cannot be read, or if SLURM or MPI is missing."""
    if folder.is_file():
        raise InputError(f"{folder}: a profile is a folder with a config.yaml in it; give that folder")
    report = CheckReport(folder / "config.yaml")
    profile = read_yaml(report.profile)
    by_rule = options_by_rule(profile, report.profile)
    conf = queries.configuration(options := by_rule[FIRST_RULE])
    vendor, version = load_mpi().get_vendor()
    report.observations.append(f"SLURM {conf.get('SLURM_VERSION')}, with MpiDefault={conf.get('MpiDefault')}")
    report.observations.append(f"MPI: {vendor} {'.'.join(map(str, version))}")
    _check_status_polling(report, profile, conf)
    _check_preemption(report, profile, conf)
    if _check_submission(report, profile, by_rule):
        nodes = 1 if queries.rejection_reason([*options, "--nodes=2"]) else 2
        _run_trial_jobs(report, conf, nodes)
    return report


def _has_accounting(conf: dict[str, str]) -> bool:
    return conf.get("AccountingStorageType", "").endswith("slurmdbd")


def _job_age(conf: dict[str, str]) -> float:
    """Return for how many seconds SLURM remembers a finished job. MinJobAge=0 means for ever."""
    return int(conf.get("MinJobAge", "300").split()[0]) or float("inf")


def _check_status_polling(report: CheckReport, profile: dict[str, Any], conf: dict[str, str]) -> None:
    """Check that Snakemake will see jobs end. It waits for ever for a job whose end it missed."""
    age, wait = _job_age(conf), int(profile.get("slurm-init-seconds-before-status-checks", DEFAULT_POLL_DELAY))
    uses_squeue = profile.get("slurm-status-command") == "squeue"
    forgets = f"SLURM forgets a job after {age:g} s, and Snakemake may look only every 180 s"
    if _has_accounting(conf):
        if uses_squeue and age < MIN_JOB_AGE:
            report.changes.append(f"slurm-status-command: sacct  # {forgets}")
    elif age < MIN_JOB_AGE:
        report.obstacles.append(f"{forgets}. With no accounting database to ask instead, use: {ONE_ALLOCATION}")
    elif not uses_squeue:
        report.changes.append("slurm-status-command: squeue  # there is no accounting database")
    elif age < 3 * wait:
        report.changes.append(f"slurm-init-seconds-before-status-checks: {age // 3}  # or Snakemake turns to sacct")


def _check_preemption(report: CheckReport, profile: dict[str, Any], conf: dict[str, str]) -> None:
    """A partition or a QOS may have its own mode, so any kind of preemption may cancel a job."""
    if conf.get("PreemptType", "(null)") in ("preempt/none", "(null)"):
        return
    report.observations.append(
        f"Jobs may be preempted (PreemptMode={conf.get('PreemptMode')}). They go on from their checkpoints."
    )
    if not profile.get("retries", profile.get("restart-times")):
        report.changes.append("retries: 3  # a job that is cancelled by preemption takes one")


def _check_submission(report: CheckReport, profile: dict[str, Any], by_rule: dict[str, list[str]]) -> bool:
    """Check the interpreter's path, the partition and the account, and return whether jobs can be submitted."""
    if sys.executable != shlex.quote(sys.executable):
        report.obstacles.append(
            f"Snakemake does not quote {sys.executable} in jobs. Move the venv, or use: {ONE_ALLOCATION}"
        )
        return False
    cores = queries.cores_by_partition(options := by_rule[FIRST_RULE])
    partitions = next((option.partition("=")[2] for option in options if option.startswith("--partition=")), "")
    chosen = [cores[name] for name in partitions.split(",") if name in cores]
    if not chosen:
        names = [name for name in cores if name] or ["NONE-IS-LISTED"]
        report.changes.append(f"slurm_partition: {names[0]}  # under default-resources; there are: {', '.join(names)}")
        return False
    if isinstance(profile.get("cores"), int) and profile["cores"] > min(chosen):
        report.changes.append(f"cores: {min(chosen)}  # a node has no more")
    for rule, rule_options in by_rule.items():
        if reason := queries.rejection_reason(rule_options):
            if "account" in reason.lower() and "policy" not in reason:
                account = next(iter(queries.accounts()), "YOUR-PROJECT")
                report.changes.append(f"slurm_account: {account}  # under default-resources; {reason}")
            else:
                report.obstacles.append(
                    f"SLURM would refuse a job of {rule} ({shlex.join(['sbatch', *rule_options])}): {reason}"
                )
            return False
    report.observations.append(f"SLURM accepts: {shlex.join(['sbatch', *options])}")
    wanted = profile.get("jobs")
    if isinstance(wanted, int) and (free := queries.free_submissions(wanted, options)) < wanted:
        report.observations.append(f"You may submit {free} more jobs at a time. The workflow keeps to that by itself.")
    return True


def _run_trial_jobs(report: CheckReport, conf: dict[str, str], nodes: int) -> None:
    if not _has_accounting(conf) and _job_age(conf) < MIN_JOB_AGE:
        return  # Snakemake might miss the end of a job and wait for ever
    # The jobs need a folder on a shared file system, as the study's own folder is.
    with tempfile.TemporaryDirectory(prefix=".semihpc-check-", dir=Path.cwd()) as folder:
        command = [sys.executable, "-m", "snakemake", "--snakefile", str(Path(__file__).with_name("trial.smk"))]
        command += ["--profile", str(report.profile.parent.resolve()), "--retries", "0", "--keep-going"]
        command += ["--slurm-status-command", "sacct" if _has_accounting(conf) else "squeue", "--show-failed-logs"]
        command += ["--slurm-init-seconds-before-status-checks", str(TRIAL_POLL_DELAY), "--config", f"nodes={nodes}"]
        with step("Waiting for a serial and a parallel job"):
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        for kind in ("serial", "parallel"):
            if (output := Path(folder, f"{kind}.json")).exists():
                _record_attempts(report, kind, [Attempt(*attempt) for attempt in json.loads(output.read_text())])
            else:
                end = "\n".join(done.stderr.splitlines()[-LOG_LINES:])
                report.obstacles.append(f"The {kind} job did not run. The end of Snakemake's log:\n{end}")
                return


def _record_attempts(report: CheckReport, kind: str, attempts: list[Attempt]) -> None:
    """Report a trial job's attempts. The first used the profile's launcher; only the last can have worked."""
    for attempt in attempts:
        how = f" with `{attempt.launcher}`" if attempt.launcher else ""
        report.observations.append(f"A {kind} job{how} {'works' if attempt.works else 'fails'}: {attempt.message}")
    if not attempts[-1].works:
        remedy = "Install the mpich wheel, or use" if kind == "parallel" else "Try"
        report.obstacles.append(f"No {kind} job works. {remedy}: {ONE_ALLOCATION}")
    elif len(attempts) > 1:
        report.changes.append(f"mpi: \"'{attempts[-1].launcher}'\"  # under set-resources, solve_in_parallel")
