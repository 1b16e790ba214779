# Snakemake loads this for every run, also beside --profile.
scheduler: greedy # solving an integer program after each job takes longer than the job
rerun-incomplete: true
show-failed-logs: true
# Not `code`: a job's identity is among its params, and a newer workflow must not redo finished runs.
rerun-triggers: [mtime, params, input]
