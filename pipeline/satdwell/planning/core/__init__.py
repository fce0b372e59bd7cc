"""The problem as arrays, the schedule and its value. Imports no other part of planning."""
