"""A rescan is drafted beside the database, compared with the record, and takes effect in one commit."""
