"""What people do in a round: submit, approve, run, comment and sign off."""
