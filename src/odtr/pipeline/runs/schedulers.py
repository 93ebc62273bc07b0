"""For users' copies of release 0.3's cluster profiles, which import these from here."""

from odtr.runs.schedulers import SCHEDULERS, detect, slurm_status_command

__all__ = ["SCHEDULERS", "detect", "slurm_status_command"]
