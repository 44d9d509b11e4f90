"""What only the platform shows: versions of a submission, and rounds, side by side."""
