-- +goose Up

-- Writers would queue behind this while it waits for a long reader, such as a backup.
SET LOCAL lock_timeout = '3s';

ALTER TABLE rooms ADD own_receipts boolean NOT NULL DEFAULT false;
