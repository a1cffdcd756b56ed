"""What is kept about a stream, a module for each kind of thing. Reading and writing both build on them."""
