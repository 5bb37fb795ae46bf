# From an extract, real or synthetic, to the cleaned workers.

from ssubgd_paper.data.sources.paths import find_codebook

# The years that each sample pools, without labels or order, which do not bear on the data.
POOLS = sorted(sorted(sample["years"]) for sample in SETTINGS["samples"])
YEAR_GROUPS = POOLS + [[year] for year in sorted(SETTINGS["single_years"])]
BY_STATE = "state" in SETTINGS["controls"]
API = SETTINGS["ipums_api"]
STAND_IN, DOWNLOAD = f"{OUT}/extract/synthetic", f"{OUT}/extract/ipums"

if SETTINGS["extract"]:
    EXTRACT = [str(Path(name).expanduser()) for name in SETTINGS["extract"]]
    CODEBOOKS = [str(path) for name in EXTRACT if (path := find_codebook(Path(name)))]
elif API["submit"] or API["extract_number"]:
    EXTRACT, CODEBOOKS = [f"{DOWNLOAD}.dat.gz"], [f"{DOWNLOAD}.xml"]
else:
    EXTRACT, CODEBOOKS = [f"{STAND_IN}.dat.gz"], [f"{STAND_IN}.xml"]
PRICES = str(Path(SETTINGS["prices"] or PUBLISHED / "pcepi_january.csv").expanduser())

for name in [*EXTRACT, PRICES]:
    if "{" in name:
        raise WorkflowError(f"{name}: Snakemake takes braces for wildcards. Rename the file.")

for name in [*(EXTRACT if SETTINGS["extract"] else []), PRICES]:
    if not Path(name).exists():
        raise WorkflowError(f"{name} does not exist in {Path.cwd()}. Correct the configuration.")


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


rule clean:
    input:
        extract=EXTRACT,
        _codebooks=CODEBOOKS,
        prices=PRICES,
    output:
        workers=f"{OUT}/clean/workers.parquet",
        counts=f"{OUT}/estimates/cleaning.csv",
        manifest=f"{OUT}/clean/manifest.json",
    log:
        f"{OUT}/logs/clean.log",
    resources:
        mem_mb=1000 + 50 * len(YEARS),
        runtime=10 + 3 * len(YEARS),
    params:
        step=step(
            "ssubgd_paper.data.cleaning.clean:clean",
            years=YEARS,
            cleaning=SETTINGS["cleaning"],
            by_state=BY_STATE,
            weighted_pools=POOLS if SETTINGS["weights"] else [],
        ),
        files=files,
    shell:
        RUN_STEP
