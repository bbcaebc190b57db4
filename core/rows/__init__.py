"""From records to rows in time order: times, values, order, and samples into periods."""
