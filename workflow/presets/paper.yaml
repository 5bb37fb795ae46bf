# The paper's whole grid, with its counts and budgets. Meant for a cluster: see docs/cluster.md.
stand_in:
  scale: 1
simulation:
  budget_seconds: 36000
  budget_memory_gb: 192
  plan:
    - methods: [S-subGD, S-subGD-all, QR, CONQUER-plugin, CONQUER-bootstrap, SGD-bootstrap]
      n: [100000, 1000000, 10000000]
      d: [10, 20, 40, 80, 160, 320]
      replications: 1000
      timings: 10
    - methods: [S-subGD]
      n: [10000000]
      d: [500, 750, 1000, 1500]
      replications: 1000
      timings: 10
