# Any scheduler that has a submit command. Copy this folder, and edit the command for your site.
__use_yte__: true
__definitions__:
  - from odtr.runs.schedulers import detect
  - scheduler = detect()
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l nodes=1:ppn={threads},mem={resources.mem_mb}mb,walltime={resources.runtime}:00
# For a scheduler other than PBS, Torque, Grid Engine or Slurm, give these two commands yourself.
# Without the first, Snakemake cannot see that a job was killed.
?if scheduler:
  cluster-generic-status-cmd: ?scheduler.status_command
  cluster-generic-cancel-cmd: ?scheduler.cancel
jobs: 50
max-jobs-per-timespan: 20/10s  # to spare the scheduler that everyone shares
cores: 2  # the most that one submission asks for
retries: 2
latency-wait: 60
