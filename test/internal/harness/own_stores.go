package harness

import "github.com/roomlog/roomlog/internal/localstore/storetest"

// NewClusterOn is NewCluster on stores that the test has set up itself.
func NewClusterOn(stores storetest.Stores, settings ...string) *Cluster {
	return newCluster(stores, settings)
}
