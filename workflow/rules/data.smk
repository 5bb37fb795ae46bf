# From an extract, real or synthetic, to the cleaned workers.

from ssubgd_paper.inputs import find_inputs

YEARS = STUDIES[MAIN].years
YEAR_GROUPS = STUDIES[MAIN].pools + [[year] for year in sorted(SETTINGS["single_years"])]
API = SETTINGS["ipums_api"]
STAND_IN, DOWNLOAD = f"{OUT}/extract/synthetic", f"{OUT}/extract/ipums"

with plain_errors():
    INPUTS = find_inputs(SETTINGS, PROJECT)

IS_STAND_IN = not (INPUTS.extract or API["submit"] or API["extract_number"])
if INPUTS.extract:
    EXTRACT, CODEBOOKS = INPUTS.extract, INPUTS.codebooks
else:
    STEM = STAND_IN if IS_STAND_IN else DOWNLOAD
    EXTRACT, CODEBOOKS = [f"{STEM}.dat.gz"], [f"{STEM}.xml"]


rule stand_in:
    output:
        data=f"{STAND_IN}.dat.gz",
        codebook=f"{STAND_IN}.xml",
    log:
        f"{OUT}/logs/stand_in.log",
    resources:
        mem_mb=1000,
        runtime=5 + len(YEARS),
    params:
        step=step(
            "ssubgd_paper.data.stand_in.write:write_stand_in",
            groups=YEAR_GROUPS,
            acs=API["acs"],
            scale=SETTINGS["stand_in"]["scale"],
            seed=SETTINGS["seed"],
        ),
        files=files,
    shell:
        RUN_STEP


# The job reads IPUMS_API_KEY itself. An `envvars` entry would copy the key into job scripts.
rule download:
    output:
        data=f"{DOWNLOAD}.dat.gz",
        codebook=f"{DOWNLOAD}.xml",
    log:
        f"{OUT}/logs/download.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.data.downloads.ipums_order:fetch_extract",
            store="data/raw/ipums",
            groups=YEAR_GROUPS,
            **API,
        ),
        files=files,
    shell:
        RUN_STEP


for release in INPUTS.downloads:

    rule:
        name:
            f"download_pums_{release.year}_{release.period}"
        output:
            data=str(release.path),
        log:
            f"{OUT}/logs/download_pums_{release.year}_{release.period}.log",
        localrule: True
        params:
            step=step(
                "ssubgd_paper.data.downloads.pums:fetch",
                base_url=SETTINGS["pums"]["base_url"],
                **release._asdict(),
            ),
            files=files,
        shell:
            RUN_STEP


rule clean_workers:
    input:
        extract=lambda w: list(map(str, EXTRACT if w.study == MAIN else INPUTS.new_years)),
        _codebooks=lambda w: [str(path) for path in CODEBOOKS if w.study == MAIN],
        prices=str(INPUTS.prices),
        # A price file made for the paper's years need not reach the new ones.
        spare_prices=lambda w: [] if w.study == MAIN else str(INPUTS.shipped_prices),
    output:
        workers=f"{STUDY}/clean/workers.parquet",
        counts=f"{STUDY}/estimates/cleaning.csv",
        manifest=f"{STUDY}/clean/manifest.json",
    log:
        f"{STUDY}/logs/clean.log",
    resources:
        mem_mb=lambda w: 1000 + 50 * len(STUDIES[w.study].years),
        runtime=lambda w: 10 + 3 * len(STUDIES[w.study].years),
    params:
        step=step(
            "ssubgd_paper.data.cleaning.clean:clean",
            years=lambda w: STUDIES[w.study].years,
            cleaning=SETTINGS["cleaning"],
            by_state="state" in SETTINGS["controls"],
            weighted_pools=lambda w: STUDIES[w.study].pools if SETTINGS["weights"] else [],
            exclude_samples=lambda w: SETTINGS["exclude_samples"] if w.study == MAIN else [],
        ),
        files=files,
    shell:
        RUN_STEP
