# Any scheduler that has a submit command. Copy this folder, and edit the command for your site.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l nodes=1:ppn={threads},mem={resources.mem_mb}mb,walltime={resources.runtime}:00
jobs: 50
cores: 2  # the most that one submission asks for
retries: 2
latency-wait: 60
