"""Histories from dated records, as docs/records.md describes them. Start at `histories.py`."""
