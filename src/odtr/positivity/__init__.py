"""Positivity: whether every kind of patient could get the treatment that a regime gives them."""
