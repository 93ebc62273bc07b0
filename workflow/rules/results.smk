estimate = session.jobs("estimate")
# These tell of single patients.
PRIVATE = ["recommendations.csv", "scores.csv", "messages_in_full.csv"]


rule estimate_values:
    """Bring the folds together, and write the result tables and rule.json.
    Reads: reference, confidence, estimator, cross_checks, weight_cap."""
    input:
        cohort=estimate.input("cohort"),
        regimes=estimate.input("regimes"),
        everyone=estimate.input("everyone"),
        states=estimate.input("states"),
        families=estimate.input("families"),
        children=estimate.input("children"),
        stamp=stamp(estimate),
    output:
        table=estimate.output,
        files=shown(estimate.results("*", but=PRIVATE), "Results"),
        private=estimate.results(*PRIVATE),
    log:
        estimate.log,
    priority: estimate.priority
    group:
        estimate.group
    threads: 1
    resources:
        **estimate.resources,
    params:
        request=estimate.request,
    shell:
        estimate.command("estimate_values", results="private")


figure = session.jobs("figure")


rule draw_figure:
    """Draw one figure of the report, unless its numbers are those of an earlier drawing.
    Reads: report."""
    input:
        results=figure.input("results"),
        account=figure.input("account"),
    output:
        table=figure.output,
    log:
        figure.log,
    priority: figure.priority
    group:
        figure.group
    threads: 1
    resources:
        **figure.resources,
    params:
        request=figure.request,
    shell:
        figure.command("draw_figure")


reporting = session.jobs("report")


rule write_report:
    """Write the report, and the files of its figures and tables.
    Reads: every key."""
    input:
        results=reporting.input("results"),
        study=reporting.input("study"),
        figures=reporting.input("figures"),
        stamp=stamp(reporting),
    output:
        table=reporting.output,
        files=shown(reporting.results("report.html", "summary.txt", "card.html"), "Report"),
        figures=shown(reporting.results("figures/*.png"), "Figures"),
        for_print=reporting.results("figures/*.pdf"),
        tables=reporting.results("tables/*"),
        private=reporting.results("stages.csv"),
    log:
        reporting.log,
    priority: reporting.priority
    group:
        reporting.group
    threads: 1
    resources:
        **reporting.resources,
    params:
        request=reporting.request,
    shell:
        reporting.command("write_report", results="files")
