# Every rule and every method, at the smallest useful size.
run: small
samples:
  - {label: "1980", years: [1980]}
  - {label: "2020-2024", years: [2020, 2021, 2022, 2023, 2024]}
single_years: [2024]
controls: [age]
weights: true
stand_in: {scale: 0.02}
estimation: {quantiles: [0.1, 0.5, 0.9], row_orders: 3}
simulation:
  bootstrap_draws: 50
  plan:
    - methods: [S-subGD, S-subGD-all, QR, CONQUER-plugin, CONQUER-bootstrap, SGD-bootstrap]
      n: [100000]
      d: [20]
      replications: 2
      timings: 1
