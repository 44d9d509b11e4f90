"""What a model shows of the submission that it builds."""
