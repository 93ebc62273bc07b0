"""For users' copies of release 0.3's default profile, which imports this from here."""

from odtr.runs.site_profile import unless_set_by_user

__all__ = ["unless_set_by_user"]
