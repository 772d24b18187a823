package cli

import (
	"log/slog"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/node"
	"github.com/roomlog/roomlog/internal/config"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/schemas"
)

func TestSpecHasExactlyTheRoutesOfANode(t *testing.T) {
	t.Parallel()
	stores, cfg := storetest.New(t), config.Default()
	cfg.Roles, cfg.Listen, cfg.InternalListen = []string{"egress"}, "127.0.0.1:0", "127.0.0.1:0"
	cfg.KafkaBrokers, cfg.KafkaPrefix, cfg.KafkaPartitions = stores.KafkaBrokers, stores.KafkaPrefix, partitions
	cfg.PostgresURL, cfg.ClickHouseURL = stores.PostgresURL, stores.ClickHouseURL
	cfg.ClusterSecret, cfg.EncryptionKey, cfg.MasterAPIKey = "the-cluster-secret", "the-encryption-key", "the-master-key"
	n, err := node.Start(t.Context(), node.Options{Config: cfg, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	defer n.Stop()

	doc, err := openapi3.NewLoader().LoadFromData(schemas.OpenAPI)
	must(t, err)
	var described []string
	for path, item := range doc.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	for _, route := range slices.Concat(n.Routes(), described) {
		if served, known := slices.Contains(n.Routes(), route), slices.Contains(described, route); served != known {
			t.Errorf("%s: served is %v, and in schemas/openapi.yaml is %v", route, served, known)
		}
	}
}
