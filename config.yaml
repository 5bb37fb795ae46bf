# Every setting, at its default. Leave this file alone: put the keys you want to change in a
# file of your own and pass it with --configfile. Unknown keys and wrong types are refused.

# quick, desktop, reference or paper (workflow/presets/). It fills each "null: from the preset".
preset: quick
# Outputs go to results/<run>/. null: the preset's name.
run: null
# Every random number derives from this seed and the identity of its job.
seed: 20240101

# The data for the paper's samples: the authors' data.zip; IPUMS USA files (.dat with its .xml
# beside it, .csv, .dta or .parquet, gzipped or not); or the Census Bureau's PUMS person files.
# Empty: the synthetic stand-in, or a download if ipums_api asks for one.
extract: []
# IPUMS SAMPLE codes to leave out, such as 201301. estimates/cleaning.csv counts their rows.
exclude_samples: []
# A FRED download of the monthly PCEPI series. null: the one in the authors' archive if that is
# the extract, else data/published/pcepi_january.csv.
prices: null

# The new years, from the Census Bureau's own 1-year files. Each is a sample of its own in
# results/<run>/pums/, cleaned and fitted with the settings below.
pums:
  years: [2024]             # 2024 ships with the package, less California and Texas. []: none
  download: false           # true: fetch the complete files, 0.6 GB each, into data/raw/pums/
  base_url: https://www2.census.gov/programs-surveys/acs

# Each sample pools the respondents interviewed in its years, with a dummy for each later year.
samples:
  - {label: "1980", years: [1980]}
  - {label: "1990", years: [1990]}
  - {label: "2000", years: [2000]}
  - {label: "2001-2005", years: [2001, 2002, 2003, 2004, 2005]}
  - {label: "2006-2010", years: [2006, 2007, 2008, 2009, 2010]}
  - {label: "2011-2015", years: [2011, 2012, 2013, 2014, 2015]}
# The supplement's samples. Its exhibits also repeat the one-year samples above.
single_years: [2005, 2010, 2015]
# age, state or both. Both adds their products. Every control is also interacted with sex.
controls: [age, state]
# true: weight every person by PERWT or PWGTP. The paper does not.
weights: false

# The defaults are the rules that produced the paper's Table 4.
cleaning:
  race: [1]                 # RACE codes kept; 1 is White
  min_age: 18
  max_age: 65
  min_hours: 30             # keep UHRSWORK at or above this
  min_weekly_wage: 62       # keep weekly pay strictly above this, before deflating
  college_educd: 65         # EDUCD from which a person counts as college educated
  # Exact weeks (WKSWORK1) up to this year, interval midpoints (WKSWORK2) after it. Exact weeks
  # return in 2019; using them there would break the comparison with 2006-2018. 0: midpoints only.
  exact_weeks_through: 2005
  weeks_midpoints: [7, 20, 33, 43.5, 48.5, 51]
  price_base_year: 1980
  # IPUMS states a 5-year file's wages in its final year's dollars. The authors deflate by the
  # interview year, which counts some inflation twice; final_year does not. Year dummies absorb it.
  deflate_by: interview_year

estimation:
  quantiles: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  level: 0.95               # of the confidence intervals
  a: 0.501                  # the step at row i is gamma0 * i^-a
  age_group_years: 4        # width of the age groups, counted from cleaning.min_age
  warm_start_share: 0.1     # share of rows in each conquer start
  sigma_share: 0.01         # share of rows behind the standard deviation in gamma0
  sensitivity: {tau: 0.5, first_a: 0.501, last_a: 0.661, count: 17}
  row_orders: 10            # refits in other row orders, which measure the algorithm's own noise

stand_in:
  # 1 is the paper's size: about 76 million raw rows, 24 million kept. null: from the preset.
  scale: null

# Ordering from IPUMS needs the environment variable IPUMS_API_KEY and an empty `extract`.
ipums_api:
  submit: false             # true: order the extract that this configuration needs
  extract_number: null      # download this earlier order instead
  acs: five_year            # five_year where such a file covers a sample's years, or one_year
  base_url: https://api.ipums.org
  timeout_minutes: 180      # how long to wait for IPUMS; a later call resumes the same order

simulation:
  # A list of {methods, n, d, replications, timings}: every method at every n and d, with that
  # many replications for coverage and that many timed runs. null: from the preset.
  plan: null
  replications: null        # replaces every count in the plan. null: keep them
  tau: 0.5
  gamma0: 1.0
  a: 0.501
  warm_start_share: 0.05
  bootstrap_draws: 1000
  # authors: start at zero, a = 0.667, standardised regressors. matched: S-subGD's start and step.
  sgd_bootstrap: authors
  # auto: R times QR where it works, and our exact solver gives its coverage and length.
  # r (quantreg) or python: that one does both.
  qr_engine: auto
  timing_threads: 1         # threads for every method in the timed runs
  # For one estimation; a method over either shows as NA. null: from the preset.
  budget_seconds: null
  budget_memory_gb: null
