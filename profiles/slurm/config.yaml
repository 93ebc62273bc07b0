# One submission for each training set. docs/clusters.md says what to change for your site.
executor: slurm
jobs: 50
cores: 2  # the most that one submission asks for
retries: 2
latency-wait: 60
slurm-status-command: squeue  # works with or without accounting
slurm-init-seconds-before-status-checks: 10
# default-resources:
#   slurm_partition: short
#   slurm_account: my-account
