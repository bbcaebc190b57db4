"""Incidents to pages.

`pages` decides what is owed to a receiver, `notifier` keeps trying to deliver it, `alertmanager`
and `webhook` speak to the receivers, and `session` keeps the table of pages in Kafka.
"""
