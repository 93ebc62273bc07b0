"""What the Snakefile and its scripts call: the plan, one job, and the terminal."""
