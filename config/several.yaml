# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Layouts of 2, 3 and 5 facilities, with pymoo's algorithms beside ours. Needs the extra `pymoo`.
results: results/several
instances: [instances/benchmark/n*-01.yaml]
facilities: [2, 3, 5]
algorithms: [femoea, moead-normalised, nsga2, sms-emoa]
runs: 3
# pymoo takes about fifty times as long for each evaluation, and a child of MOEA/D moves every facility.
budget_caps: {moead-normalised: 1000000, nsga2: 100000, sms-emoa: 100000}
pack: 12
