# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Every stage in under a minute, with FEMOEA on two ranks for the larger instance.
results: results/smoke
instances: [instances/benchmark/n025-01.yaml, instances/benchmark/n100-01.yaml]
runs: 2
size: 50
settings:
  femoea: {levels: 8}
ranks:
  - {from_points: 100, ranks: 2}
yardstick: {epsilon: 0.01}
