-- The migrations that have been applied.
CREATE TABLE IF NOT EXISTS {{.Versions}} {{.OnCluster}} (
    version    Int32,
    applied_at DateTime('UTC') DEFAULT now()
)
ENGINE = {{.Replacing .Versions}}
ORDER BY version
SETTINGS {{template "durable"}};
