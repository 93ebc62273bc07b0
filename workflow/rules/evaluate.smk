sdr = session.jobs("sdr")


rule fit_sdr:
    """Regress one regime's doubly robust value at one stage, on one training set.
    Reads: learners.outcome, weight_cap."""
    input:
        cohort=sdr.input("cohort"),
        imputed=sdr.input("imputed"),
        later=sdr.input("later"),
        shift=sdr.input("shift"),
        blips=sdr.input("blips"),
    output:
        table=sdr.output,
    log:
        sdr.log,
    priority: sdr.priority
    group:
        sdr.group
    threads: 1
    resources:
        **sdr.resources,
    params:
        request=sdr.request,
    shell:
        sdr.command("fit_sdr")


curve = session.jobs("curve")


rule fit_curve:
    """Score one regime's risk at the earlier stages, on one training set.
    Reads: learners.curves, weight_cap."""
    input:
        cohort=curve.input("cohort"),
        imputed=curve.input("imputed"),
        treatments=curve.input("treatments"),
        blips=curve.input("blips"),
    output:
        table=curve.output,
    log:
        curve.log,
    priority: curve.priority
    group:
        curve.group
    threads: 1
    resources:
        **curve.resources,
    params:
        request=curve.request,
    shell:
        curve.command("fit_curve")


shift = session.jobs("shift")


rule fit_shift:
    """Fit one stage's density ratio for a shift of the dose, on one training set.
    Reads: one entry of regimes, learners.propensity."""
    input:
        cohort=shift.input("cohort"),
        imputed=shift.input("imputed"),
        censoring=shift.input("censoring"),
        regime=shift.input("regime"),
    output:
        table=shift.output,
    log:
        shift.log,
    priority: shift.priority
    group:
        shift.group
    threads: 1
    resources:
        **shift.resources,
    params:
        request=shift.request,
    shell:
        shift.command("fit_shift")
