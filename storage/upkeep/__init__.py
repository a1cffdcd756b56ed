"""Looking after a database as a whole: creating, upgrading, pruning and copying it."""
