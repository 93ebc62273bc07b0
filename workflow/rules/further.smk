child_cohort = session.jobs("child_cohort")


rule adapt_cohort:
    """Give a child analysis's models the main outcome's past, or hide a covariate from them.
    Reads: outcomes, confounding."""
    input:
        cohort=child_cohort.input("cohort"),
        main=child_cohort.input("main"),
    output:
        table=child_cohort.output,
    log:
        child_cohort.log,
    priority: child_cohort.priority
    group:
        child_cohort.group
    threads: 1
    resources:
        **child_cohort.resources,
    params:
        request=child_cohort.request,
    shell:
        child_cohort.command("adapt_cohort")


applying = session.jobs("apply")


rule apply_rule:
    """Work out what a rule that was learned elsewhere gives each patient.
    Reads: from_file, outcomes."""
    input:
        cohort=applying.input("cohort"),
        learned=applying.input("learned"),
    output:
        table=applying.output,
    log:
        applying.log,
    priority: applying.priority
    group:
        applying.group
    threads: 1
    resources:
        **applying.resources,
    params:
        request=applying.request,
    shell:
        applying.command("apply_rule")


stitch = session.jobs("stitch")


rule stitch_rules:
    """Give each place the advice of the rule that was learned without it.
    Reads: validate_by."""
    input:
        cohort=stitch.input("cohort"),
        by_place=stitch.input("by_place"),
    output:
        table=stitch.output,
    log:
        stitch.log,
    priority: stitch.priority
    group:
        stitch.group
    threads: 1
    resources:
        **stitch.resources,
    params:
        request=stitch.request,
    shell:
        stitch.command("stitch_rules")


choose = session.jobs("choose")


rule choose_member:
    """Find the member of a family that does best in one training set.
    Reads: families, goal, weight_cap."""
    input:
        cohort=choose.input("cohort"),
        members=choose.input("members"),
    output:
        table=choose.output,
    log:
        choose.log,
    priority: choose.priority
    group:
        choose.group
    threads: 1
    resources:
        **choose.resources,
    params:
        request=choose.request,
    shell:
        choose.command("choose_member")


assess = session.jobs("assess")


rule assess_child:
    """Bring together the folds of a scenario, another outcome or a benchmark.
    Reads: scenarios, outcomes, confounding."""
    input:
        cohort=assess.input("cohort"),
        regimes=assess.input("regimes"),
        everyone=assess.input("everyone"),
        states=assess.input("states"),
        families=assess.input("families"),
        printed=assess.input("printed"),
    output:
        table=assess.output,
    log:
        assess.log,
    priority: assess.priority
    group:
        assess.group
    threads: 1
    resources:
        **assess.resources,
    params:
        request=assess.request,
    shell:
        assess.command("assess_child")


validation = session.jobs("validate")


rule validate_rules:
    """Judge each rule in the places that it was learned without.
    Reads: validate_by."""
    input:
        cohort=validation.input("cohort"),
        regimes=validation.input("regimes"),
        everyone=validation.input("everyone"),
        states=validation.input("states"),
        families=validation.input("families"),
        held_out=validation.input("held_out"),
        saved=validation.input("saved"),
    output:
        table=validation.output,
    log:
        validation.log,
    priority: validation.priority
    group:
        validation.group
    threads: 1
    resources:
        **validation.resources,
    params:
        request=validation.request,
    shell:
        validation.command("validate_rules")
