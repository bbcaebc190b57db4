"""From scores to what people read: the bar, incidents, the budget and sentences."""
