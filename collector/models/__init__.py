"""Models for companies that have none: plain parameters in, an ordinary submission out."""
