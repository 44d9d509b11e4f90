"""A base-model company's data: its models, its workbook and its checks."""
