"""The study that compares algorithms: its jobs, their aggregation, the statistics and the report."""
