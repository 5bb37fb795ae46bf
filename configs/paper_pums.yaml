# The paper's 2006-2010, 2011-2015, 2005, 2010 and 2015 samples, from the Census Bureau's own files:
#   ./run snakemake empirical --cores all --configfile configs/paper_pums.yaml
# This needs no account. It downloads about 6 GB into data/raw/pums/, the whole of 2024 included.
run: paper_pums

# As in the paper, the single years 2010 and 2015 come out of the 5-year files.
extract:
  - data/raw/pums/2005_1-year/csv_pus.zip
  - data/raw/pums/2010_5-year/csv_pus.zip
  - data/raw/pums/2015_5-year/csv_pus.zip
pums: {download: true}

samples:
  - {label: "2006-2010", years: [2006, 2007, 2008, 2009, 2010]}
  - {label: "2011-2015", years: [2011, 2012, 2013, 2014, 2015]}
single_years: [2005, 2010, 2015]
