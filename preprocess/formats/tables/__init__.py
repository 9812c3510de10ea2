"""Tables with names, as people and spreadsheets save them. Where two readings differ, an error names the flag."""
