"""The transactions that change a stream: its writer's, and those that any process may make."""
