"""What is handed over: report.html and exports, both made from a published study.duckdb alone."""
