"""Tables as people save them: delimited text and spreadsheets, in any language and with either decimal mark."""
