rule estimate_values:
    """Bring the folds together, and write the result tables and rule.json.
    Reads: reference, confidence, estimator, cross_checks, weight_cap."""
    input:
        plan.needs("estimate"),
    output:
        table=plan.only("estimate"),
        files=[report(path, category="Results") for path in in_results(*RESULT_FILES)],
        private=in_results("recommendations.csv"),
    log:
        f"{plan.folder}/logs/estimate.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("estimate"),
    params:
        script=script("estimate_values"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"


rule write_report:
    """Write the report, its figures and its tables.
    Reads: every key."""
    input:
        plan.needs("report"),
    output:
        table=plan.only("report"),
        files=[
            report(path, category="Report")
            for path in in_results("report.html", "figures/estimates.png", "summary.txt")
        ],
    log:
        f"{plan.folder}/logs/report.log",
    group:
        "results"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **plan.resources("report"),
    params:
        script=script("write_report"),
    shell:
        "{params.script:q} {output.table:q} {log:q}"
