"""What a sign-off needs: two people, and a checklist that is settled."""
