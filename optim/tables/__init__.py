"""Reading and writing tables of designs: delimited text, XLSX, Parquet, JSON and NumPy arrays.

The entry points are `read.read_table` and `write.save`. Reading has two steps. First `delimited` or
`structured` parses the file into an `untyped.UntypedTable`. Then `inference` gives each column its type.

An ambiguous file is refused with the option that resolves it. Where one reading is much the likelier, that
reading is used, and a note tells the user which option changes it. The readers' error messages start in lower
case, since `read` puts "Cannot read FILE: " before them.
"""
