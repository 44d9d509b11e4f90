"""The group and its scenario set in forms. Pages handle only JSON; files are read and written by the jobs."""
