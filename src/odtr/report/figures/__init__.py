"""The report's figures. Each is drawn from aggregates alone."""
