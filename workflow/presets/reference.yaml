# The run behind results/reference/, whose README says how to rebuild or extend it.
stand_in:
  scale: 0.05
simulation:
  budget_seconds: 36000
  budget_memory_gb: 192
  plan:
    - methods: [S-subGD-all, QR, CONQUER-plugin, CONQUER-bootstrap, SGD-bootstrap]
      n: [100000]
      d: [10, 20, 40, 80, 160, 320]
      replications: 250
      timings: 1
    - methods: [S-subGD]
      n: [100000, 1000000]
      d: [10, 20, 40, 80, 160, 320]
      replications: 1000
      timings: 3
    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [10], replications: 500}
    - methods: [S-subGD-all, QR, CONQUER-plugin, CONQUER-bootstrap]
      n: [1000000]
      d: [10, 20, 40, 80]
      replications: 250
    - {methods: [SGD-bootstrap], n: [1000000], d: [10], replications: 250}
    - {methods: [S-subGD], n: [10000000], d: [10, 20, 40, 80], replications: 250, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [160, 320], replications: 10, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [500, 750, 1000, 1500], replications: 2, timings: 1}

    - methods: [S-subGD-all, CONQUER-plugin]
      n: [1000000]
      d: [10, 20, 40, 80, 160, 320]
      timings: 1
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [1000000], d: [20, 80, 320], timings: 1}
    - {methods: [QR], n: [1000000], d: [20], timings: 1}
    # A third n for each method's growth exponent.
    - methods: [S-subGD-all, CONQUER-plugin, CONQUER-bootstrap]
      n: [10000000]
      d: [20]
      timings: 1
    - {methods: [QR, SGD-bootstrap], n: [300000], d: [20], timings: 1}
