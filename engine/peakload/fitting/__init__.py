"""From a Python function to polynomial panels; knows nothing of queues."""
