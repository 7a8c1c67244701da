"""Plain text as people save it: encodings, tables, their headers and their units."""
