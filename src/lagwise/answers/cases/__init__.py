"""Questions about cases, which the process answers. See docs/payments.md."""
