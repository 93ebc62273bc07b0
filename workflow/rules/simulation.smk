simulate = session.jobs("simulate")


rule simulate_batch:
    """Simulate and analyse one batch of replicates.
    Reads: one experiment, seed."""
    input:
        design=users_files(simulate, "design"),
    output:
        table=simulate.output,
    log:
        simulate.log,
    priority: simulate.priority
    threads: 1
    resources:
        **simulate.resources,
    params:
        request=simulate.request,
    shell:
        simulate.command("simulate_batch")


summarize = session.jobs("summarize")


rule summarize_simulation:
    """Write a simulation study's tables and plots.
    Reads: nothing."""
    input:
        experiments=summarize.input("experiments"),
        stamp=stamp(summarize),
    output:
        table=summarize.output,
        files=summarize.results("*.csv", "summary.txt"),
        figures=summarize.results("figures/*"),
    log:
        summarize.log,
    priority: summarize.priority
    threads: 1
    resources:
        **summarize.resources,
    params:
        request=summarize.request,
    shell:
        summarize.command("summarize_simulation", results="files")
