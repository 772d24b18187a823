-- Release 1 cannot serve beside this, so an existing database gets it only from `roomlog migrate --finish`.

-- +goose Up

-- Writers would queue behind this while it waits for a long reader, such as a backup.
SET LOCAL lock_timeout = '3s';

-- An owner reads this column by its name before it serves. A node of release 1 that was cut off during
-- the upgrade knows nothing of leases, and so must never get that far again.
ALTER TABLE receipts RENAME entries TO outcomes;
