"""What a study's report and a planner's page both draw and write with."""
