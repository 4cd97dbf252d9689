"""Measurements that are too slow or too noisy for tests. Each rewrites its tables in docs/."""
