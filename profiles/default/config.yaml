# Loaded by itself for every run. Each setting gives way to the user's own --profile.
__use_yte__: true
__definitions__:
  - from odtr.machine import usable_cores, usable_memory_mb
  - from odtr.runs.site_profile import unless_set_by_user
__variables__:
  # More jobs than cores only share them out, and more than fit in memory swap. On a cluster these
  # bound only the jobs that run side by side in one submission.
  caps: ?dict(machine_cores=usable_cores(), machine_mb=usable_memory_mb())
  defaults:
    # Every output is written atomically, under a name that says what made it. So a file that
    # exists is whole and current, and a killed run or a cancelled group keeps its finished fits.
    keep-incomplete: true
    ignore-incomplete: true
    # The other triggers would rerun every job when, for instance, the environment moves.
    rerun-triggers: [mtime]
    # odtr locks the results folder itself, with a lock that does not outlive a killed run.
    nolock: true
    logger: [odtr]
    # The jobs are short, and weighing them all would take longer than they do. odtr offers the
    # scheduler the sixteen that begin the longest chains.
    scheduler: greedy
    scheduler-subsample: 16
    max-jobs-per-timespan: 1000/1s  # in effect no limit; the cluster profiles set their own
    group-components: {data: 1000}  # the fixed regimes are one submission
?for key, value in unless_set_by_user(dict(defaults, resources=caps)).items():
  ?key: ?value
