# From the cleaned workers to the estimates files, for each study and each of its samples.

SAMPLE_YEARS = {s["key"]: s["years"] for study in STUDIES.values() for s in study.samples}
ESTIMATION, CLEANING = SETTINGS["estimation"], SETTINGS["cleaning"]
QUANTILES = sorted(ESTIMATION["quantiles"])
AGE_GROUPS = list(
    range(CLEANING["min_age"], CLEANING["max_age"] + 1, ESTIMATION["age_group_years"])
)
DRAWS = {"sample": lambda wildcards: wildcards.sample, "seed": SETTINGS["seed"]}
SUBSAMPLES = {name: ESTIMATION[name] for name in ("warm_start_share", "sigma_share")}
# The stand-in's premiums are the truth only for the model that generates it.
IS_PLANTED_MODEL = (
    len(SETTINGS["controls"]) == 2
    and set(AGE_GROUPS) == set(range(18, 66, 4))
    and CLEANING["college_educd"] == 65
)
WORKERS, DESIGN = f"{STUDY}/clean/workers.parquet", f"{STUDY}/design/{{sample}}.npz"
# Jobs side by side use the cores best. Threads only fill those that the samples leave idle.
FIT_THREADS = min(4, max(1, (workflow.resource_settings.cores or 1) // len(SAMPLE_YEARS)))


def sample_years(wildcards):
    return SAMPLE_YEARS[wildcards.sample]


def sample_memory(bytes_per_row, replicates=False):
    """In MB. A census has up to 5 million workers, and a year of the ACS 1 million."""

    def memory(wildcards):
        millions = sum(5 if year <= 2000 else 1 for year in sample_years(wildcards))
        if wildcards.study == MAIN and IS_STAND_IN:
            return round(500 + bytes_per_row * millions * SETTINGS["stand_in"]["scale"])
        return 500 + bytes_per_row * millions + 1000 * (replicates and millions <= 2)

    return memory


rule design:
    input:
        workers=WORKERS,
    output:
        design=DESIGN,
    log:
        f"{STUDY}/logs/design/{{sample}}.log",
    resources:
        mem_mb=sample_memory(150),
        runtime=10,
    params:
        step=step(
            "ssubgd_paper.empirical.design:write_design",
            years=sample_years,
            controls=sorted(SETTINGS["controls"]),
            age_groups=AGE_GROUPS,
        ),
        files=files,
    shell:
        RUN_STEP


rule ssubgd:
    input:
        design=DESIGN,
    output:
        start=f"{STUDY}/warm_start/{{sample}}.npz",
        fit=f"{STUDY}/ssubgd/{{sample}}.npz",
    log:
        f"{STUDY}/logs/ssubgd/{{sample}}.log",
    threads: FIT_THREADS
    resources:
        mem_mb=sample_memory(150),
        runtime=5 + len(QUANTILES) // 2,
    params:
        step=step(
            "ssubgd_paper.empirical.one_pass:write_fit",
            quantiles=QUANTILES,
            a=ESTIMATION["a"],
            **DRAWS,
            **SUBSAMPLES,
        ),
        files=files,
    shell:
        RUN_STEP


rule sensitivity:
    input:
        design=DESIGN,
    output:
        fits=f"{STUDY}/sensitivity/{{sample}}.npz",
    log:
        f"{STUDY}/logs/sensitivity/{{sample}}.log",
    resources:
        mem_mb=sample_memory(100),
        runtime=5 + ESTIMATION["sensitivity"]["count"] // 4,
    params:
        step=step(
            "ssubgd_paper.empirical.refits:write_sensitivity",
            **ESTIMATION["sensitivity"],
            **DRAWS,
            **SUBSAMPLES,
        ),
        files=files,
    shell:
        RUN_STEP


rule row_orders:
    input:
        design=DESIGN,
    output:
        fits=f"{STUDY}/row_orders/{{sample}}.npz",
    log:
        f"{STUDY}/logs/row_orders/{{sample}}.log",
    resources:
        mem_mb=sample_memory(100),
        runtime=5 + ESTIMATION["row_orders"] * len(QUANTILES) // 10,
    params:
        step=step(
            "ssubgd_paper.empirical.refits:write_row_orders",
            quantiles=QUANTILES,
            a=ESTIMATION["a"],
            count=ESTIMATION["row_orders"],
            **DRAWS,
            **SUBSAMPLES,
        ),
        files=files,
    shell:
        RUN_STEP


rule exact:
    input:
        design=DESIGN,
    output:
        fit=f"{STUDY}/exact/{{sample}}.npz",
    log:
        f"{STUDY}/logs/exact/{{sample}}.log",
    resources:
        mem_mb=sample_memory(200),
        runtime=5 + len(QUANTILES),
    params:
        step=step("ssubgd_paper.empirical.exact:write_exact", quantiles=QUANTILES),
        files=files,
    shell:
        RUN_STEP


rule smoothed:
    input:
        workers=WORKERS,
        design=DESIGN,
    output:
        fit=f"{STUDY}/smoothed/{{sample}}.npz",
    log:
        f"{STUDY}/logs/smoothed/{{sample}}.log",
    threads: FIT_THREADS
    resources:
        mem_mb=sample_memory(250, replicates=True),
        runtime=5 + 2 * len(QUANTILES),
    params:
        step=step(
            "ssubgd_paper.empirical.smoothed:write_smoothed",
            years=sample_years,
            quantiles=QUANTILES,
        ),
        files=files,
    shell:
        RUN_STEP


def members(table):
    """The samples in a table. The step's sensitivity is not shown for the supplement's."""
    return lambda w: getattr(
        STUDIES[w.study], "configured" if table == "sensitivity" else "samples"
    )


def written_by(rule_name, table):
    return lambda w: STUDIES[w.study].files(rule_name, members(table)(w))


LEVEL = {"level": ESTIMATION["level"]}
TRUTH = LEVEL | {"is_planted_model": IS_PLANTED_MODEL}
# For each estimates file: the rules whose fits it reads, and its settings.
COLLECTED = {
    "summary": ({}, {}),
    "premiums": ({"fits": "ssubgd"}, TRUTH),
    "sensitivity": ({"fits": "sensitivity"}, LEVEL),
    "row_orders": ({"fits": "row_orders"}, LEVEL),
    "exact": ({"fits": "exact"}, LEVEL),
    "homogeneity": ({"fits": "ssubgd", "exact_fits": "exact"}, {}),
    "smoothed": ({"fits": "smoothed"}, TRUTH),
}


def all_estimates(study):
    return [f"{OUT}{study}/estimates/{table}.csv" for table in COLLECTED if study in STUDIES]


for table, (reads, settings) in COLLECTED.items():
    TESTS = {"tests": f"{STUDY}/estimates/smoothed_tests.csv"} if table == "smoothed" else {}

    rule:
        name:
            f"tabulate_{table}"
        input:
            **{name: written_by(rule_name, table) for name, rule_name in reads.items()},
            manifest=f"{STUDY}/clean/manifest.json",
            designs=written_by("design", table),
        output:
            **TESTS,
            table=f"{STUDY}/estimates/{table}.csv",
        log:
            f"{STUDY}/logs/collect/{table}.log",
        localrule: True
        params:
            step=step(
                f"ssubgd_paper.empirical.collect:write_{table}", samples=members(table), **settings
            ),
            files=files,
        shell:
            RUN_STEP
