"""The published tables as an Excel workbook, or as a folder of CSV or Parquet files."""
