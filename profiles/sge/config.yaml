# Grid Engine. Each submission takes one slot, since parallel environments differ by site.
__use_yte__: true
__definitions__:
  - from odtr.runs.schedulers import SCHEDULERS
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -terse -V -cwd -S /bin/sh -l h_rt=$(({resources.runtime} * 60)),mem_free={resources.mem_mb}M
cluster-generic-status-cmd: ?SCHEDULERS["sge"].status_command
cluster-generic-cancel-cmd: ?SCHEDULERS["sge"].cancel
jobs: 50
max-jobs-per-timespan: 20/10s  # to spare the scheduler that everyone shares
cores: 1
retries: 2
latency-wait: 60
