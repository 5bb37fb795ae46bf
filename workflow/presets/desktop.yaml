# The paper-size empirical study, S-subGD in full up to n = 1e6, and a part of the rest.
# The README gives its run time.
stand_in:
  scale: 1
simulation:
  budget_seconds: 36000
  budget_memory_gb: 192
  plan:
    - methods: [S-subGD]
      n: [100000, 1000000]
      d: [10, 20, 40, 80, 160, 320]
      replications: 1000
      timings: 3
    - {methods: [S-subGD], n: [10000000], d: [10, 20, 40], replications: 25, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [80, 160, 320], replications: 4, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [500, 1500], replications: 1, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [750, 1000], replications: 1}

    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [10, 20, 40], replications: 250}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [80, 160, 320], replications: 25}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [1000000], d: [20], replications: 25}
    - {methods: [CONQUER-bootstrap], n: [100000], d: [10, 20], replications: 200}
    - {methods: [SGD-bootstrap], n: [100000], d: [10, 20], replications: 50}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [100000], d: [40, 80], replications: 15}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [100000], d: [160, 320], replications: 5}
    - {methods: [QR], n: [100000], d: [10, 20], replications: 25}
    - {methods: [QR], n: [100000], d: [40, 80], replications: 5}

    - methods: [S-subGD-all, CONQUER-plugin]
      n: [100000]
      d: [10, 20, 40, 80, 160, 320]
      timings: 1
    - {methods: [S-subGD-all, CONQUER-plugin], n: [1000000], d: [20, 80, 320], timings: 1}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [10000000], d: [20], timings: 1}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [100000], d: [10, 20, 80, 320], timings: 1}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [1000000], d: [20, 80], timings: 1}
    - {methods: [QR], n: [100000], d: [10, 20, 40, 80], timings: 1}
    - {methods: [QR], n: [1000000], d: [20], timings: 1}
