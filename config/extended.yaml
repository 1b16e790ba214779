# The paper's study and three more algorithms. Needs the extra `pymoo`.
results: results/extended
algorithms: [femoea, moead, moead-normalised, nsga2, sms-emoa]
# pymoo takes about a hundred times as long for each evaluation.
budget_caps: {nsga2: 30000, sms-emoa: 30000}
