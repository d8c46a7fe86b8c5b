"""Where SQL runs: the DuckDB working database, and Spark for person-level models on request."""
