"""Functions that each turn a clean CSV table into one as people save it."""

import gzip


def body(text):
    return text.partition("\n")[2]


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


VARIANTS = {
    "as it is": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 with no mark": lambda t: t.encode("utf-16-be"),
    "legacy code page": lambda t: f"# Modèle à Genève\n{t}".encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": lambda t: each_line(t, lambda line: "  " + line.replace(",", "   ")),
    "comma and space": lambda t: t.replace(",", ", "),
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": lambda t: t.replace(",", " ").replace(".", ","),
    "quoted": lambda t: each_line(t, lambda line: '"' + line.replace(",", '","') + '"'),
    "upper case": str.upper,
    "columns reversed": lambda t: each_line(t, lambda line: ",".join(reversed(line.split(",")))),
    "extra column": lambda t: each_line(t, lambda line: line + ",note"),
    "index column": lambda t: "," + t.partition("\n")[0] + "\n" + each_line(body(t), lambda line: "7," + line),
    "trailing delimiters": lambda t: each_line(t, lambda line: line + ",,"),
    "title": lambda t: f"Cruise of 2011, second leg\n\n{t}",
    "title with numbers": lambda t: f"Station 12 2019\n{t}",
    "comments and blank rows": lambda t: (
        "% made in MATLAB\n" + each_line(t, lambda line: f"{line}  # note\n\n,,,\n# 1 2 3")
    ),
    "comment under the header": lambda t: t.replace("\n", "\n# top layer, fundamental mode only\n", 1),
    "rule under the header": lambda t: t.replace("\n", "\n-------\n", 1),
    "remarks of other kinds": lambda t: t.partition("\n")[0] + "\n" + each_line(body(t), lambda line: f"{line} ! 2 m"),
    "header commented out": lambda t: "# " + t.replace(",", " "),
    "no header": body,
    "header repeated": lambda t: t + t.partition("\n")[0],
    "fortran exponents": lambda t: t.replace("3.5,", "0.35D+01,").replace("20.5", "2.05d1"),
    "units in brackets": lambda t: t.replace("_km_s", " (km/s)").replace("_km", " [km]").replace("_g_cm3", " (g/cm³)"),
}
