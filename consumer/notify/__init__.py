"""Incidents to pages.

`book` decides what is owed to a receiver, `courier` keeps trying to deliver it, `alertmanager` and
`webhook` speak to the receivers, and `session` keeps the book in Kafka.
"""
