"""Risk Collector: the stochastic balance sheet of an insurance group."""
