"""The nodes that combine laws."""
