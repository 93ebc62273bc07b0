"""The aggregate results and diagnostics that the `estimate` step computes."""
