"""Any table from any file: text, workbooks, JSON and maps. It knows nothing of radio."""
