-- +goose Up

CREATE TABLE tickets (
    hash       bytea PRIMARY KEY,
    value      bytea NOT NULL,
    expires_at timestamptz NOT NULL
);

CREATE TABLE rate_counters (
    key        bytea PRIMARY KEY,
    uses       timestamptz[] NOT NULL,
    expires_at timestamptz NOT NULL -- when the last use leaves the longest window
) WITH (fillfactor = 60);
