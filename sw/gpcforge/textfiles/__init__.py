"""Users' text files, as editors, loggers and spreadsheets save them."""

from gpcforge.textfiles.decode import decode_text, open_bytes
from gpcforge.textfiles.table import Table, open_table, read_table

__all__ = ["Table", "decode_text", "open_bytes", "open_table", "read_table"]
