"""The problem as arrays, the schedule and the budget. Imports no other part of planning."""
