apiVersion: v2
name: culet
description: A sharded, replicated facet-counting cluster with exact counts
type: application
version: 0.2.0
appVersion: 0.2.0
# For the `sleep` action of a preStop hook: the image has no shell.
kubeVersion: ">=1.30.0-0"
keywords: [search, facets]
