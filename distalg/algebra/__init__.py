"""The nodes that combine laws, and the flat `Program` view that upper packages work on."""
