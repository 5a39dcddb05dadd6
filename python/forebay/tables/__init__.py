"""Tables as people save them: from a CSV file or a workbook to one value per period."""
