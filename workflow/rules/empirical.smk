# From the cleaned workers to the estimates files. Samples with the same years share their fits.

from ssubgd_paper.empirical.samples import list_samples

SAMPLES = list_samples(SETTINGS["samples"], SETTINGS["single_years"])
POOLED_SAMPLES = [sample for sample in SAMPLES if sample["grouping"] == "five_year"]
SAMPLE_YEARS = {sample["key"]: sample["years"] for sample in SAMPLES}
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
DESIGN, MANIFEST = f"{OUT}/design/{{sample}}.npz", f"{OUT}/clean/manifest.json"


def sample_files(folder, samples=SAMPLES):
    return [f"{OUT}/{folder}/{sample['key']}.npz" for sample in samples]


def sample_memory(bytes_a_row):
    """In MB. A census has up to 5 million workers, and a year of the ACS 1 million."""

    def memory(wildcards):
        millions = sum(5 if year <= 2000 else 1 for year in SAMPLE_YEARS[wildcards.sample])
        return 500 + bytes_a_row * millions

    return memory


rule design:
    input:
        workers=f"{OUT}/clean/workers.parquet",
    output:
        design=DESIGN,
    log:
        f"{OUT}/logs/design/{{sample}}.log",
    resources:
        mem_mb=sample_memory(150),
        runtime=10,
    params:
        step=step(
            "ssubgd_paper.empirical.design:write_design",
            years=lambda wildcards: SAMPLE_YEARS[wildcards.sample],
            controls=sorted(SETTINGS["controls"]),
            age_groups=AGE_GROUPS,
        ),
        files=files,
    shell:
        RUN_STEP


rule warm_start:
    input:
        design=DESIGN,
    output:
        start=f"{OUT}/warm_start/{{sample}}.npz",
    log:
        f"{OUT}/logs/warm_start/{{sample}}.log",
    resources:
        mem_mb=sample_memory(100),
        runtime=5 + len(QUANTILES) // 4,
    params:
        step=step(
            "ssubgd_paper.empirical.warm_start:write_warm_start",
            quantiles=QUANTILES,
            **DRAWS,
            **SUBSAMPLES,
        ),
        files=files,
    shell:
        RUN_STEP


rule ssubgd:
    input:
        design=DESIGN,
        start=f"{OUT}/warm_start/{{sample}}.npz",
    output:
        fit=f"{OUT}/ssubgd/{{sample}}.npz",
    log:
        f"{OUT}/logs/ssubgd/{{sample}}.log",
    resources:
        mem_mb=sample_memory(100),
        runtime=5 + len(QUANTILES) // 4,
    params:
        step=step("ssubgd_paper.empirical.one_pass:write_fit", a=ESTIMATION["a"], **DRAWS),
        files=files,
    shell:
        RUN_STEP


rule sensitivity:
    input:
        design=DESIGN,
    output:
        fits=f"{OUT}/sensitivity/{{sample}}.npz",
    log:
        f"{OUT}/logs/sensitivity/{{sample}}.log",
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
        fits=f"{OUT}/row_orders/{{sample}}.npz",
    log:
        f"{OUT}/logs/row_orders/{{sample}}.log",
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
        fit=f"{OUT}/exact/{{sample}}.npz",
    log:
        f"{OUT}/logs/exact/{{sample}}.log",
    resources:
        mem_mb=sample_memory(200),
        runtime=5 + len(QUANTILES),
    params:
        step=step("ssubgd_paper.empirical.exact:write_exact", quantiles=QUANTILES),
        files=files,
    shell:
        RUN_STEP


rule collect_summary:
    input:
        manifest=MANIFEST,
        designs=sample_files("design"),
    output:
        summary=f"{OUT}/estimates/summary.csv",
    log:
        f"{OUT}/logs/collect/summary.log",
    localrule: True
    params:
        step=step("ssubgd_paper.empirical.collect:write_summary", samples=SAMPLES),
        files=files,
    shell:
        RUN_STEP


rule collect_premiums:
    input:
        manifest=MANIFEST,
        designs=sample_files("design"),
        fits=sample_files("ssubgd"),
    output:
        premiums=f"{OUT}/estimates/premiums.csv",
    log:
        f"{OUT}/logs/collect/premiums.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.empirical.collect:write_premiums",
            samples=SAMPLES,
            level=ESTIMATION["level"],
            is_planted_model=IS_PLANTED_MODEL,
        ),
        files=files,
    shell:
        RUN_STEP


rule collect_homogeneity:
    input:
        manifest=MANIFEST,
        designs=sample_files("design"),
        fits=sample_files("ssubgd"),
        exact_fits=sample_files("exact"),
    output:
        table=f"{OUT}/estimates/homogeneity.csv",
    log:
        f"{OUT}/logs/collect/homogeneity.log",
    localrule: True
    params:
        step=step("ssubgd_paper.empirical.collect:write_homogeneity", samples=SAMPLES),
        files=files,
    shell:
        RUN_STEP


for stage, members in {
    "sensitivity": POOLED_SAMPLES,
    "row_orders": SAMPLES,
    "exact": SAMPLES,
}.items():

    rule:
        name:
            f"collect_{stage}"
        input:
            manifest=MANIFEST,
            designs=sample_files("design", members),
            fits=sample_files(stage, members),
        output:
            table=f"{OUT}/estimates/{stage}.csv",
        log:
            f"{OUT}/logs/collect/{stage}.log",
        localrule: True
        params:
            step=step(
                f"ssubgd_paper.empirical.collect:write_{stage}",
                samples=members,
                level=ESTIMATION["level"],
            ),
            files=files,
        shell:
            RUN_STEP
