"""Redis: the connection, the names of keys, the queues, and samples packed and sealed."""
