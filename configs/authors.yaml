# The paper's wage study on the authors' own IPUMS extract. Save their data.zip, unopened, as
# data/raw/data.zip (docs/data.md says where to get it), then:
#   ./run snakemake empirical --cores all --configfile configs/authors.yaml
# This was tried on a small archive of the same layout, not on theirs.
run: authors

# The archive's own PCEPI.csv is used, as long as `prices` is not set.
extract: [data/raw/data.zip]
# The authors' script drops every sample that ends in 2013: the 1-year, 3-year or 5-year file.
# The people interviewed in 2013 stay, as part of the 2011-2015 file.
exclude_samples: [201301, 201303, 201305]
