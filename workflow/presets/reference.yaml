# The run behind results/reference/, whose README says how to rebuild or extend it. A cell that
# has more replications in that folder's earlier_run.csv, or is timed only there, is carried over.
stand_in:
  scale: 0.05
simulation:
  budget_seconds: 36000
  budget_memory_gb: 192
  plan:
    - {methods: [QR, SGD-bootstrap], n: [100000], d: [10, 20, 40, 80, 160, 320], replications: 250}
    - {methods: [CONQUER-bootstrap], n: [100000], d: [40, 80, 160, 320], replications: 250}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [80, 160, 320], replications: 250}

    # Cells of the earlier run, computed again to show that its numbers still hold.
    - {methods: [S-subGD], n: [100000], d: [10, 20], replications: 1000}
    - {methods: [S-subGD], n: [10000000], d: [10], replications: 50}
    - {methods: [S-subGD-all, CONQUER-plugin], n: [100000], d: [10], replications: 500}
    - {methods: [CONQUER-bootstrap], n: [100000], d: [10], replications: 250}

    - {methods: [S-subGD], n: [100000, 1000000], d: [10, 20, 40, 80, 160, 320], timings: 3}
    - methods: [S-subGD-all, CONQUER-plugin]
      n: [100000, 1000000]
      d: [10, 20, 40, 80, 160, 320]
      timings: 1
    - methods: [CONQUER-bootstrap, SGD-bootstrap]
      n: [100000]
      d: [10, 20, 40, 80, 160, 320]
      timings: 1
    - {methods: [CONQUER-bootstrap, SGD-bootstrap], n: [1000000], d: [20, 80, 320], timings: 1}
    - {methods: [QR], n: [100000], d: [10, 20, 40, 80, 160], timings: 1}
    - {methods: [QR], n: [1000000], d: [20], timings: 1}
    # A third n for each method's growth exponent.
    - methods: [S-subGD, S-subGD-all, CONQUER-plugin, CONQUER-bootstrap]
      n: [10000000]
      d: [20]
      timings: 1
    - {methods: [QR, SGD-bootstrap], n: [300000], d: [20], timings: 1}
