"""From scores to what people read: the threshold, incidents, the budget and sentences."""
