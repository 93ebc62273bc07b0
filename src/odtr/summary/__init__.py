"""The aggregate results and diagnostics. `model` defines them, and the rest compute them."""
