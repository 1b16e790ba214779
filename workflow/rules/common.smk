# The checked study, and how its commands are started.

import re
import shlex
import subprocess
import sys

from semihpc import InputError
from semihpc.study.machine import find_mpiexec, usable_cores
from semihpc.study.plan import Job, Study

# Snakemake would give every rank as many threads as the job has ranks.
ONE_THREAD = "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1"
SEMIHPC = shlex.join([sys.executable, "-m", "semihpc"])

try:
    study = Study(config)
    if workflow.is_main_process:  # bad input stops the study here, before any job starts
        study.check_instances()
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = study.results
CORES = workflow.global_resources["_cores"].value or usable_cores()
# The executor is not known yet, but only a remote one has a number of `nodes`.
ON_THIS_MACHINE = workflow.is_main_process and workflow.nodes is None
if ON_THIS_MACHINE:
    CORES = workflow.global_resources["_cores"] = min(CORES, usable_cores())


report: "../report/workflow.rst"


wildcard_constraints:
    instance="[^/]+",
    algorithm="[^/]+",
    run=r"\d+",


onstart:
    subprocess.run(
        [sys.executable, "-m", "semihpc", "compile", "--objectives", ",".join(study.config.objectives)], check=True
    )
