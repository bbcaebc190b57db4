"""Incidents to pages. `core.paging` decides what a receiver is to be sent, and this delivers it.

`notifier` and `digests` keep trying, and `alertmanager` and `webhook` speak to the receivers.
`session` keeps all of it in Kafka, and `fleet` follows what `run` says of each feed.
"""
