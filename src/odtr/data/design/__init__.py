"""Histories to stages: the grid, reading times, exits, derived columns, encoding and folds."""
