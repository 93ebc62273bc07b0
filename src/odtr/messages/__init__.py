"""Every warning, note and refusal: its code, its fields and its words. A module for each topic."""
