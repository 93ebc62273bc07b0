rule fit_sdr:
    """Regress one regime's doubly robust value at one stage, on one training set.
    Reads: learners.outcome, weight_cap."""
    input:
        plan.needs("sdr"),
    output:
        table=plan.output("sdr"),
    log:
        plan.log("sdr"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("sdr"),
    params:
        script=script("fit_sdr"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule fit_curve:
    """Score one regime's risk at the earlier stages, on one training set.
    Reads: learners.curves, weight_cap."""
    input:
        plan.needs("curve"),
    output:
        table=plan.output("curve"),
    log:
        plan.log("curve"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("curve"),
    params:
        script=script("fit_curve"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"
