"""Incidents to pages.

`pages` decides what is owed to a receiver, and `notifier` keeps trying to deliver it.
`alertmanager` and `webhook` speak to the receivers. For a webhook, `groups` finds the pages that
have one cause, and `pacing` says when to tell of them. `session` keeps the pages in Kafka.
"""
