"""Making Snakemake retry a job that SLURM has cancelled by preemption.

Its SLURM plugin takes the state PREEMPTED for a pause, and expects SLURM to requeue the job. With PreemptMode=CANCEL
that state is final, so the plugin would wait for ever. It has no setting for this, so its query of states is wrapped.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

from semihpc.study.slurm import queries


def retry_preempted_jobs(options: Sequence[str] = ()) -> None:
    """Report a preempted job as cancelled once it has left the queue. `options` are those that jobs give `sbatch`."""
    import snakemake_executor_plugin_slurm as plugin

    query = plugin.query_job_status

    async def with_preemptions(command: str, logger: Any) -> tuple[dict[str, str] | None, float | None]:
        states, seconds = await query(command, logger)
        for job in [job for job, state in (states or {}).items() if state == "PREEMPTED"]:
            if job in ended or not await asyncio.to_thread(queries.may_be_queued, job, options):
                ended.add(job)
                states[job] = "CANCELLED"
        return states, seconds

    ended: set[str] = set()  # every later query lists them again
    plugin.query_job_status = with_preemptions
