rule fit_propensity:
    """Fit one stage's treatment and censoring models on one training set.
    Reads: learners.propensity, learners.censoring."""
    input:
        plan.needs("propensity"),
    output:
        table=plan.output("propensity"),
    log:
        plan.log("propensity"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("propensity"),
    params:
        script=script("fit_propensity"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule fit_outcome:
    """Fit one stage's outcome regression on one training set.
    Reads: learners.outcome."""
    input:
        plan.needs("outcome"),
    output:
        table=plan.output("outcome"),
    log:
        plan.log("outcome"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("outcome"),
    params:
        script=script("fit_outcome"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule fit_blip:
    """Learn one stage's rule on one training set.
    Reads: one rule, learners.blip, tailoring, goal, weight_cap."""
    input:
        plan.needs("blip"),
    output:
        table=plan.output("blip"),
    log:
        plan.log("blip"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("blip"),
    params:
        script=script("fit_blip"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"
