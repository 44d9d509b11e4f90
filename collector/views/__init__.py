"""An analysis's result, laid out as tables and charts."""
