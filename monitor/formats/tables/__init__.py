"""Tables: CSV files, data loggers' files and workbooks."""
