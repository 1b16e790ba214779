# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The paper's study with four more algorithms. Needs the extra `pymoo`.
results: results/extended
algorithms: [femoea, moead, femoea-crowding, moead-normalised, nsga2, sms-emoa]
configurations:
  femoea-crowding: {algorithm: femoea, selection: crowding, label: FEMOEA by crowding}
# pymoo takes about a hundred times as long for each evaluation.
budget_caps: {nsga2: 30000, sms-emoa: 30000}
