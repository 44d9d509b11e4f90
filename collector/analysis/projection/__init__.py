"""What is asked of a company projection: its statements, the sources of its risk, and its efficient frontier."""
