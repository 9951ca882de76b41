"""Tables of numbers in delimited text, as instruments, scripts and spreadsheets save them. Internal."""

from phasefix.text_table.table import TextTable as TextTable
from phasefix.text_table.table import open_table as open_table
