# Submits the workflow's jobs to Slurm. Each rule works out its own threads, memory and run time.
# Copy this folder to add your site's settings, such as:
#
#   default-resources:
#     slurm_partition: short
#     slurm_account: my-project

executor: slurm
jobs: 100
max-threads: 8
# Each new attempt asks for twice the memory and time.
retries: 2
# sacct needs a database, and with it the plugin does not notice a cancelled job.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Otherwise the plugin wraps the command in quotes, which breaks on a path that has some.
slurm-pass-command-as-script: true
# A shared file system may be slow to show what another node wrote.
latency-wait: 60
scheduler: greedy
keep-going: true
rerun-incomplete: true
drop-metadata: true
