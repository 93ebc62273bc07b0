rule harmonize_study:
    """Make a built-in study's analysis table from its raw tables.
    Reads: study."""
    input:
        plan.needs("harmonize"),
    output:
        table=plan.output("harmonize"),
    log:
        plan.log("harmonize"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("harmonize"),
    params:
        script=script("harmonize_study"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule prepare_cohort:
    """Read and check the data, find the risk sets, and draw the folds.
    Reads: data, file, id, time, baseline, categorical, stages, history, outcome, folds,
    repeats, seed, weights, cluster."""
    input:
        plan.needs("prepare"),
    output:
        table=plan.output("prepare"),
    log:
        plan.log("prepare"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("prepare"),
    params:
        script=script("prepare_cohort"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule assign_regime:
    """Work out what a fixed regime gives each patient.
    Reads: one entry of regimes."""
    input:
        plan.needs("assign"),
    output:
        table=plan.output("assign"),
    log:
        plan.log("assign"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("assign"),
    params:
        script=script("assign_regime"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule impute_covariates:
    """Draw one imputation for one training set.
    Reads: imputations, seed."""
    input:
        plan.needs("impute"),
    output:
        table=plan.output("impute"),
    log:
        plan.log("impute"),
    group:
        "{chain}"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("impute"),
    params:
        script=script("impute_covariates"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"
