"""Long work: the queue, the worker, and the jobs, each done in a process that has the file store and no database."""
