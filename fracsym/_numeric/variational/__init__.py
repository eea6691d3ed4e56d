"""What the boundary value schemes share: one assembly of the action, and one Newton loop."""
