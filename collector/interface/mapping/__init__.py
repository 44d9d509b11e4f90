"""An entity's own files, mapped by answers in a form. It is a third spelling, beside TOML and the workbook."""
