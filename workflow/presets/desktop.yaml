stand_in:
  scale: 1
simulation:
  budget_seconds: 36000
  budget_memory_gb: 192
  plan:
    - {methods: [S-subGD], n: [100000], d: [10], replications: 10, timings: 1}
