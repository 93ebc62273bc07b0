rule simulate_batch:
    """Simulate and analyse one batch of replicates.
    Reads: one experiment, seed."""
    input:
        plan.needs("simulate"),
    output:
        table=plan.output("simulate"),
    log:
        plan.log("simulate"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("simulate"),
    params:
        script=script("simulate_batch"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule summarize_simulation:
    """Write a simulation study's tables and plots.
    Reads: nothing."""
    input:
        plan.needs("summarize"),
    output:
        table=plan.only("summarize"),
        files=in_results("performance.csv", "replicates.csv", "summary.txt"),
    log:
        f"{plan.folder}/logs/summarize.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("summarize"),
    params:
        script=script("summarize_simulation"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"
