"""The figures of docs/results.md.

Each module here, but for ``page``, measures one section. Its ``figures()`` returns Markdown, which replaces
what stands between ``<!-- name -->`` and ``<!-- end -->``. The text around those marks is written by hand.
"""
