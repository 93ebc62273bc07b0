"""One module per kind of job, each with `run(settings, inputs) -> Table`."""
