"""`lagwise.impact`: what a change did, in total. See docs/impact.md."""
