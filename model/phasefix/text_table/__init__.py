"""Tables of numbers in delimited text, as instruments, scripts and spreadsheets save them. Internal."""

from phasefix.text_table.table import TextTable, open_table

__all__ = ["TextTable", "open_table"]
