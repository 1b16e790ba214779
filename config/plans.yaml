# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# `snakemake plans`: a landfill for each of five made-up districts, each under three scenarios. Needs the extra `gis`.
instances: []
plans: [examples/district/districts.yaml]
pack: 4
ranks: [] # these fronts take a second or two, so separate jobs use the cores better than MPI does
