# One submission for each training set. docs/clusters.md says what to change for your site.
__use_yte__: true
__definitions__:
  - from odtr.runs.schedulers import slurm_status_command
executor: slurm
jobs: 50
max-jobs-per-timespan: 20/10s  # to spare the scheduler that everyone shares
cores: 2  # the most that one submission asks for
retries: 2
latency-wait: 60
slurm-status-command: ?slurm_status_command()
slurm-init-seconds-before-status-checks: 10
# default-resources:
#   slurm_partition: short
#   slurm_account: my-account
