# Card payments: declines, purchases, refunds, disputes, chargebacks, and a closure that ends a card.
defaults:
  - /transactions_schema@_here_
  - _self_

cards: 1000
days: 365
busy: 0.5
