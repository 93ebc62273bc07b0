# Loaded by itself for every run.
# Every output is written atomically, under a name that says what made it. So a file that exists
# is whole and current, and a killed run or a cancelled group of jobs keeps its finished fits.
keep-incomplete: true
ignore-incomplete: true
# For the same reason Snakemake's own records add nothing. They would rerun every job when, for
# instance, the environment moves.
rerun-triggers: [mtime]
# odtr locks the results folder itself, with a lock that does not outlive a killed run.
nolock: true
# The jobs are short and alike; solving for the best order would take longer than they do.
scheduler: greedy
max-jobs-per-timespan: 1000/1s
