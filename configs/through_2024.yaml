# The paper's samples and the nine ACS years since:
#   ./run snakemake empirical --cores all --configfile configs/through_2024.yaml
# As it stands, this runs on the synthetic stand-in. For real results, name your files in
# `extract` or set `ipums_api: {submit: true}`; docs/data.md lists the samples to order.
run: through_2024

samples:
  - {label: "1980", years: [1980]}
  - {label: "1990", years: [1990]}
  - {label: "2000", years: [2000]}
  - {label: "2001-2005", years: [2001, 2002, 2003, 2004, 2005]}
  - {label: "2006-2010", years: [2006, 2007, 2008, 2009, 2010]}
  - {label: "2011-2015", years: [2011, 2012, 2013, 2014, 2015]}
  - {label: "2016-2020", years: [2016, 2017, 2018, 2019, 2020]}
  # From the 1-year files: the 2020-2024 file would supply 2020 a second time.
  - {label: "2021-2024", years: [2021, 2022, 2023, 2024]}
single_years: [2005, 2010, 2015, 2020, 2024]
