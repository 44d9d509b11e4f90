"""Everything that jobs import. It is loaded once, and each job's process starts as a copy."""

import importlib
import pkgutil

import collector.analysis
import collector.api.submissions
import collector.server.jobs.sandbox
import collector.server.jobs.tasks

for module in pkgutil.walk_packages(collector.analysis.__path__, "collector.analysis."):
    importlib.import_module(module.name)
