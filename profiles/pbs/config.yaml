# PBS Professional and OpenPBS. For Torque, use the cluster profile.
__use_yte__: true
__definitions__:
  - from odtr.runs.schedulers import SCHEDULERS
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: ?SCHEDULERS["pbs"].status_command
cluster-generic-cancel-cmd: qdel
jobs: 50
max-jobs-per-timespan: 20/10s  # to spare the scheduler that everyone shares
cores: 2  # the most that one submission asks for
retries: 2
latency-wait: 60
