"""The main tables of the results as an Excel workbook."""
