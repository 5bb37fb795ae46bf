# The settings behind the paper's numbers, in the keys of config.yaml. They configure nothing:
# the report compares a number with the paper's only where the run used these too.
controls: [age, state]
weights: false
cleaning:
  race: [1]
  min_age: 18
  max_age: 65
  min_hours: 30
  min_weekly_wage: 62
  college_educd: 65
  exact_weeks_through: 2005
  weeks_midpoints: [7, 20, 33, 43.5, 48.5, 51]
estimation:
  level: 0.95
  a: 0.501
  age_group_years: 4
  warm_start_share: 0.1
  sigma_share: 0.01
simulation:
  tau: 0.5
  gamma0: 1.0
  a: 0.501
  warm_start_share: 0.05
  bootstrap_draws: 1000
  sgd_bootstrap: authors
