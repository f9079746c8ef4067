//! Internal to Culet: the vocabulary of schemas, queries, plans and answers.
