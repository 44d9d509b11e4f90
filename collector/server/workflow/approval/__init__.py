"""What an approver is shown: earlier versions, trial runs and objections."""
