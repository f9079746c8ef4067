//! What earlier releases stored and answered, opened by this build.
