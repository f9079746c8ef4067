//! Internal to Culet: taxonomy, catalog, ingest and search.
