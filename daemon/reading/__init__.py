"""The one reading layer: graphs (`network`) and data (`reader`) as people have them.

Nothing is imported here, so that `options` stays quick to load.
"""
