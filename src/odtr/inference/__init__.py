"""The doubly robust scores, and the standard errors and intervals that follow from them."""
