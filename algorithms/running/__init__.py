"""Running an algorithm's job in the worker process."""
