"""What jobs do. It runs in a process of its own, which has the file store and no database."""
