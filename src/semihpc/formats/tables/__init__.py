"""Reading delimited text and spreadsheets, with headers in many languages and either decimal mark."""
