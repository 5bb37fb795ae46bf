# The comparison with the paper, the report and the provenance record.

WAGE_CHECKS = estimates_files("exact", "homogeneity", "row_orders")
# By scope, which is empty for the whole run, or names the one study that a target covers.
ESTIMATES_IN = {
    "": WAGE_ESTIMATES + SIMULATION_ESTIMATES,
    "_empirical": WAGE_ESTIMATES,
    "_simulation": SIMULATION_ESTIMATES,
}
PUBLISHED_FILES = sorted(map(str, [*PUBLISHED.glob("*.csv"), PUBLISHED / "settings.yaml"]))
TEMPLATES = [
    *sorted(PROJECT.glob("workflow/report/*.html")),
    PROJECT / "workflow/report/report.css",
]
REPORT_OUTPUTS = [f"{OUT}/report.html", f"{OUT}/comparison.csv", f"{OUT}/provenance.json"]


# The commit and the versions are not parameters: a later commit must not claim earlier estimates.
rule provenance:
    input:
        manifest=lambda w: [] if w.scope == "_simulation" else [f"{OUT}/clean/manifest.json"],
        estimates=lambda w: ESTIMATES_IN[w.scope] + ([] if w.scope else WAGE_CHECKS),
        published=PUBLISHED_FILES,
    output:
        provenance=f"{OUT}/provenance{{scope,|_empirical|_simulation}}.json",
    log:
        f"{OUT}/logs/provenance{{scope}}.log",
    localrule: True
    params:
        step=step("ssubgd_paper.report.provenance:write_provenance", settings=SETTINGS),
        files=files,
    shell:
        RUN_STEP


rule report:
    input:
        estimates=lambda w: ESTIMATES_IN[w.scope] + WAGE_CHECKS,
        provenance=f"{OUT}/provenance{{scope}}.json",
        published=PUBLISHED_FILES,
        templates=[str(path) for path in TEMPLATES],
    output:
        report=f"{OUT}/report{{scope,|_empirical}}.html",
        comparison=f"{OUT}/comparison{{scope,|_empirical}}.csv",
    log:
        f"{OUT}/logs/report{{scope}}.log",
    localrule: True
    params:
        step=step("ssubgd_paper.report.page:write_report"),
        files=files,
    shell:
        RUN_STEP


rule empirical_report:
    input:
        EMPIRICAL_OUTPUTS,
        f"{OUT}/report_empirical.html",
    localrule: True
