"""A user's file to a clean DataFrame. Knows nothing of queues."""
