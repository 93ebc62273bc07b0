propensity = session.jobs("propensity")


rule fit_propensity:
    """Fit one stage's treatment and censoring models on one training set.
    Reads: learners.propensity, learners.censoring."""
    input:
        cohort=propensity.input("cohort"),
        imputed=propensity.input("imputed"),
        treatment=propensity.input("treatment"),
    output:
        table=propensity.output,
    log:
        propensity.log,
    priority: propensity.priority
    group:
        propensity.group
    threads: 1
    resources:
        **propensity.resources,
    params:
        request=propensity.request,
    shell:
        propensity.command("fit_propensity")


outcome = session.jobs("outcome")


rule fit_outcome:
    """Fit one stage's outcome regression on one training set.
    Reads: learners.outcome."""
    input:
        cohort=outcome.input("cohort"),
        imputed=outcome.input("imputed"),
        later=outcome.input("later"),
        shift=outcome.input("shift"),
        blips=outcome.input("blips"),
    output:
        table=outcome.output,
    log:
        outcome.log,
    priority: outcome.priority
    group:
        outcome.group
    threads: 1
    resources:
        **outcome.resources,
    params:
        request=outcome.request,
    shell:
        outcome.command("fit_outcome")


blip = session.jobs("blip")


rule fit_blip:
    """Learn one stage's rule on one training set.
    Reads: one rule, learners.blip, tailoring, goal, weight_cap."""
    input:
        cohort=blip.input("cohort"),
        imputed=blip.input("imputed"),
        chain=blip.input("chain"),
    output:
        table=blip.output,
    log:
        blip.log,
    priority: blip.priority
    group:
        blip.group
    threads: 1
    resources:
        **blip.resources,
    params:
        request=blip.request,
    shell:
        blip.command("fit_blip")


draft = session.jobs("draft")


rule draft_rule:
    """Draft one stage's rule on one training set.
    Reads: one rule, tailoring, goal, weight_cap."""
    input:
        cohort=draft.input("cohort"),
        imputed=draft.input("imputed"),
        chain=draft.input("chain"),
    output:
        table=draft.output,
    log:
        draft.log,
    priority: draft.priority
    group:
        draft.group
    threads: 1
    resources:
        **draft.resources,
    params:
        request=draft.request,
    shell:
        draft.command("draft_rule")


joint = session.jobs("joint")


rule share_rule:
    """Learn every stage's rule together, on one training set.
    Reads: one rule, regimes, tailoring, goal, weight_cap."""
    input:
        cohort=joint.input("cohort"),
        imputed=joint.input("imputed"),
        chain=joint.input("chain"),
    output:
        table=joint.output,
    log:
        joint.log,
    priority: joint.priority
    group:
        joint.group
    threads: 1
    resources:
        **joint.resources,
    params:
        request=joint.request,
    shell:
        joint.command("share_rule")


ration = session.jobs("ration")


rule ration_rule:
    """Set a budget's thresholds under the rule itself, on one training set.
    Reads: budget, min_benefit, weight_cap."""
    input:
        cohort=ration.input("cohort"),
        treatments=ration.input("treatments"),
    output:
        table=ration.output,
    log:
        ration.log,
    priority: ration.priority
    group:
        ration.group
    threads: 1
    resources:
        **ration.resources,
    params:
        request=ration.request,
    shell:
        ration.command("ration_rule")


defer = session.jobs("defer")


rule defer_rule:
    """Set the lead that a rule learned for all stages together needs to override the clinician.
    Reads: default, min_benefit, weight_cap."""
    input:
        cohort=defer.input("cohort"),
        imputed=defer.input("imputed"),
        chain=defer.input("chain"),
    output:
        table=defer.output,
    log:
        defer.log,
    priority: defer.priority
    group:
        defer.group
    threads: 1
    resources:
        **defer.resources,
    params:
        request=defer.request,
    shell:
        defer.command("defer_rule")


override = session.jobs("override")


rule check_overrides:
    """Keep one stage's overrides of the clinician only if they beat usual care.
    Reads: default, min_benefit, tailoring, weight_cap."""
    input:
        cohort=override.input("cohort"),
        imputed=override.input("imputed"),
        chain=override.input("chain"),
        joint=override.input("joint"),
    output:
        table=override.output,
    log:
        override.log,
    priority: override.priority
    group:
        override.group
    threads: 1
    resources:
        **override.resources,
    params:
        request=override.request,
    shell:
        override.command("check_overrides")
