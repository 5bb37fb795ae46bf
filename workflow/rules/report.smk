# The comparison with the paper, the report and the provenance record.


def report_estimates(study):
    more = [f"{OUT}{study}/estimates/{name}.csv" for name in ("cleaning", "smoothed_tests")]
    return all_estimates(study) + more


# By scope, which is empty for the whole run, or names the one study that a target covers.
ESTIMATES_IN = {
    "": report_estimates(MAIN) + SIMULATION_ESTIMATES,
    "_empirical": WAGE_ESTIMATES,
    "_simulation": SIMULATION_ESTIMATES,
}
NEW_YEARS_FILES = [f"{PUMS}/clean/manifest.json", *report_estimates(NEW_YEARS)] if HAS_PUMS else []
TEMPLATES = [
    *sorted(PROJECT.glob("workflow/report/*.html")),
    PROJECT / "workflow/report/report.css",
]
REPORT_OUTPUTS = [
    f"{OUT}/{name}" for name in ("report.html", "comparison.csv", "claims.csv", "provenance.json")
]


# The commit and the versions are not parameters: a later commit must not claim earlier estimates.
rule provenance:
    input:
        manifest=lambda w: [] if w.scope == "_simulation" else [f"{OUT}/clean/manifest.json"],
        estimates=lambda w: ESTIMATES_IN[w.scope],
        pums=lambda w: [] if w.scope else NEW_YEARS_FILES,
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
        estimates=lambda w: report_estimates(MAIN) + ([] if w.scope else SIMULATION_ESTIMATES),
        pums=NEW_YEARS_FILES,
        reference=lambda w: [] if w.scope else REFERENCE_CELLS,
        provenance=f"{OUT}/provenance{{scope}}.json",
        published=PUBLISHED_FILES,
        templates=[str(path) for path in TEMPLATES],
    output:
        report=f"{OUT}/report{{scope,|_empirical}}.html",
        comparison=f"{OUT}/comparison{{scope,|_empirical}}.csv",
        claims=f"{OUT}/claims{{scope,|_empirical}}.csv",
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
        PUMS_OUTPUTS,
        f"{OUT}/report_empirical.html",
    localrule: True
