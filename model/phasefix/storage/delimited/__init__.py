"""Tables of numbers in delimited text, as instruments, scripts and spreadsheets save them."""
