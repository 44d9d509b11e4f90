"""From files to checked objects: a group, its submissions and its scenario set."""
