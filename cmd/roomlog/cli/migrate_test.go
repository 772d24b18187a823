package cli

import "testing"

func TestMigrateHasTheFlagsThatShapeTheTables(t *testing.T) {
	for _, name := range []string{"clickhouse-replicated", "clickhouse-cluster", "kafka-replication"} {
		if migrateCommand().Flags().Lookup(name) == nil {
			t.Errorf("there is no --%s", name)
		}
	}
}
