//! The runbook's procedures, followed after the time-outs have passed.
