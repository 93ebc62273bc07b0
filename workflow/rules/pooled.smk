pool = session.jobs("pool")


rule fit_pooled:
    """Choose the state, and fit the models that are pooled over stages, on one training set.
    Reads: learners, history."""
    input:
        cohort=pool.input("cohort"),
        treatment=pool.input("treatment"),
    output:
        table=pool.output,
    log:
        pool.log,
    priority: pool.priority
    group:
        pool.group
    threads: 1
    resources:
        **pool.resources,
    params:
        request=pool.request,
    shell:
        pool.command("fit_pooled")


pooled_rule = session.jobs("pooled_rule")


rule learn_pooled_rule:
    """Learn every stage's rule from the pooled models, on one training set.
    Reads: one rule, regimes, tailoring, goal, weight_cap."""
    input:
        cohort=pooled_rule.input("cohort"),
        models=pooled_rule.input("models"),
    output:
        table=pooled_rule.output,
    log:
        pooled_rule.log,
    priority: pooled_rule.priority
    group:
        pooled_rule.group
    threads: 1
    resources:
        **pooled_rule.resources,
    params:
        request=pooled_rule.request,
    shell:
        pooled_rule.command("learn_pooled_rule")


pooled_value = session.jobs("pooled_value")


rule fit_pooled_value:
    """Fit one regime's values and marginal weights from the pooled models, on one training set.
    Reads: estimator, cross_checks, risk_curves, weight_cap."""
    input:
        cohort=pooled_value.input("cohort"),
        models=pooled_value.input("models"),
        decisions=pooled_value.input("decisions"),
    output:
        table=pooled_value.output,
    log:
        pooled_value.log,
    priority: pooled_value.priority
    group:
        pooled_value.group
    threads: 1
    resources:
        **pooled_value.resources,
    params:
        request=pooled_value.request,
    shell:
        pooled_value.command("fit_pooled_value")
