"""Tests eight laws that any honest result obeys. It shares no code with the calculation.

It is given raw readings, the ledger's lines, the events and the settings, and no state. It judges
no step of a counter: what the readings leave open is held within bounds, and is called estimated.

| Law | Function |
|---|---|
| Signed | `signatures.signed` |
| Complete, Anchored, Counted, Converted, Bounded | in `laws`, by those names |
| Summed | `sums.summed` |
| Once | `once.once` |

`check` applies them. They rest on `conditions` and `formulas`, which give each row's factors; on
`steps`, what passed between two readings; and on `edges`, where a line begins and ends.
`revisions` and `adjustments` apply them to what corrections add.
"""
