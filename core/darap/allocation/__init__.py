"""From a predicted belief to a plan: the policies, their constraints, and κ."""
