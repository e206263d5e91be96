"""Cases: short scripts, each a `run(results, *, options)`, that `decflow case NAME` runs."""
