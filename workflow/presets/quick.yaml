# Every exhibit and every method, reduced to a few minutes on two cores.
stand_in:
  scale: 0.05
simulation:
  budget_seconds: 36000
  budget_memory_gb: 192
  plan:
    - {methods: [S-subGD], n: [100000], d: [10, 20, 40, 80], replications: 250}
    - {methods: [S-subGD], n: [100000], d: [160, 320], replications: 50}
    - {methods: [S-subGD], n: [1000000], d: [20], replications: 50}
    - {methods: [S-subGD], n: [10000000], d: [20], replications: 3, timings: 1}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [20], replications: 100}
    - {methods: [CONQUER-bootstrap], n: [100000], d: [20], replications: 20}
    - {methods: [QR, SGD-bootstrap], n: [100000], d: [20], replications: 5}

    # Each method is timed at two n and two d. Only S-subGD gets enough for growth exponents.
    - {methods: [S-subGD, S-subGD-all, CONQUER-plugin], n: [100000], d: [20, 80], timings: 3}
    - {methods: [S-subGD, S-subGD-all, CONQUER-plugin], n: [1000000], d: [20], timings: 1}
    - {methods: [S-subGD], n: [100000], d: [10, 320], timings: 3}
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [100000], d: [20, 80], timings: 1}
    - {methods: [QR], n: [100000], d: [10, 20], timings: 1}
    - {methods: [QR, CONQUER-bootstrap, SGD-bootstrap], n: [20000], d: [20], timings: 1}
