"""Users' text files, as editors, loggers and spreadsheets save them."""

from gpcforge.textfiles.decode import decode_text, open_bytes
from gpcforge.textfiles.table import DataTable, open_table, read_table

__all__ = ["DataTable", "decode_text", "open_bytes", "open_table", "read_table"]
