"""A run under Snakemake: its plan, its jobs, its results folder and the terminal."""
