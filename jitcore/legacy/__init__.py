"""The first toolkit, kept so that users' algorithm files go on working. Nothing of ours imports it."""
