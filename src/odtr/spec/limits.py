"""Sizes past which an analysis is refused at once. config/README.md lists them."""

ROWS = 20_000_000  # of a table, that are kept
COLUMNS = 20_000
STAGES = 1_200
CATEGORY_LEVELS = 2_500
TREATMENT_LEVELS = 20
EXPRESSION_CHARACTERS = 500_000
EXPRESSION_DEPTH = 50
SUM_TERMS = 2_000
ANALYSIS_ENTRIES = 100_000
COINS = 8
LINE_BYTES = 10_000_000  # in a text file
SWELLING = 500  # how many times its own size a large compressed file may unpack to
FAMILY_MEMBERS = 200
HELD_OUT_PLACES = 100  # the values of `validate_by`
