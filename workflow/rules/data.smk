# The first three run where Snakemake does, so no other machine needs to see the user's files.
# Checking the data has usually made their outputs already, and they then only take those over.
harmonize = session.jobs("harmonize")


rule harmonize_study:
    """Make a built-in study's analysis table from its raw tables.
    Reads: study."""
    input:
        tables=users_files(harmonize, "tables"),
    output:
        table=harmonize.output,
    log:
        harmonize.log,
    priority: harmonize.priority
    localrule: True
    threads: 1
    resources:
        **harmonize.resources,
    params:
        request=harmonize.request,
    shell:
        harmonize.command("harmonize_study")


stages = session.jobs("stages")


rule harmonize_records:
    """Build a row for each patient and stage from their records.
    Reads: data, records, file, id, time, timeline, derive, cohort, baseline, stages, outcome."""
    input:
        tables=users_files(stages, "tables"),
    output:
        table=stages.output,
    log:
        stages.log,
    priority: stages.priority
    localrule: True
    threads: 1
    resources:
        **stages.resources,
    params:
        request=stages.request,
    shell:
        stages.command("harmonize_records")


prepare = session.jobs("prepare")


rule prepare_cohort:
    """Read and check the data, find the risk sets, and draw the folds.
    Reads: data, file, id, time, baseline, categorical, stages, history, outcome, folds,
    repeats, seed, weights, cluster."""
    input:
        data=users_files(prepare, "data"),
        study=prepare.input("study"),
    output:
        table=prepare.output,
    log:
        prepare.log,
    priority: prepare.priority
    localrule: True
    threads: 1
    resources:
        **prepare.resources,
    params:
        request=prepare.request,
    shell:
        prepare.command("prepare_cohort")


assign = session.jobs("assign")


rule assign_regime:
    """Work out what a fixed regime gives each patient.
    Reads: one entry of regimes."""
    input:
        cohort=assign.input("cohort"),
    output:
        table=assign.output,
    log:
        assign.log,
    priority: assign.priority
    group:
        assign.group
    threads: 1
    resources:
        **assign.resources,
    params:
        request=assign.request,
    shell:
        assign.command("assign_regime")


impute = session.jobs("impute")


rule impute_covariates:
    """Draw the imputations for one training set.
    Reads: imputations, seed."""
    input:
        cohort=impute.input("cohort"),
    output:
        table=impute.output,
    log:
        impute.log,
    priority: impute.priority
    group:
        impute.group
    threads: 1
    resources:
        **impute.resources,
    params:
        request=impute.request,
    shell:
        impute.command("impute_covariates")
