# The paper-size empirical study, S-subGD in full up to n = 1e6, and as much of the rest as fits
# in about 90 minutes on two cores.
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
    - {methods: [S-subGD], n: [10000000], d: [10, 20, 40], replications: 50, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [80, 160, 320], replications: 10, timings: 1}
    - {methods: [S-subGD], n: [10000000], d: [500, 750, 1000, 1500], replications: 2, timings: 1}

    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [10, 20, 40], replications: 500}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [80, 160, 320], replications: 50}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [1000000], d: [20, 80], replications: 25}
    - {methods: [CONQUER-bootstrap], n: [100000], d: [10, 20], replications: 250}
    - {methods: [SGD-bootstrap], n: [100000], d: [10, 20], replications: 100}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [100000], d: [40, 80], replications: 40}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [100000], d: [160, 320], replications: 10}
    - {methods: [QR], n: [100000], d: [10, 20], replications: 50}
    - {methods: [QR], n: [100000], d: [40, 80], replications: 10}
    - {methods: [QR], n: [100000], d: [160], replications: 2}
    - {methods: [QR, CONQUER-bootstrap, SGD-bootstrap], n: [1000000], d: [20], replications: 4}

    - methods: [S-subGD-all, CONQUER-plugin]
      n: [100000, 1000000]
      d: [10, 20, 40, 80, 160, 320]
      timings: 1
    - {methods: [S-subGD-all, CONQUER-plugin], n: [10000000], d: [20], timings: 1}
    - methods: [CONQUER-bootstrap, SGD-bootstrap]
      n: [100000]
      d: [10, 20, 40, 80, 160, 320]
      timings: 1
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [1000000], d: [20, 80, 320], timings: 1}
    - {methods: [QR], n: [100000], d: [10, 20, 40, 80, 320], timings: 1}
    - {methods: [QR], n: [1000000], d: [20], timings: 1}
    - {methods: [QR, CONQUER-bootstrap, SGD-bootstrap], n: [300000], d: [20], timings: 1}
