apiVersion: v2
name: roomlog
description: A multi-tenant chat service, event-sourced on Kafka. Kafka, Postgres and ClickHouse are not included.
type: application
version: 0.1.0
# The image has no shell, so preStop uses the sleep action.
kubeVersion: ">=1.30.0-0"
