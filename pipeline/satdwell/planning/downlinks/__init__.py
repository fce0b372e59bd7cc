"""Which contacts are offered to a plan, which are booked, and when its data is down."""
