"""Figure styles, templates and wording that a study's report and a plan's page share."""
