// Package upgrade_test holds this build against what was released. The frozen formats need only
// their files. The tests with the build tag "upgrade" also run the last release itself; see make test-upgrade.
package upgrade_test

import (
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

type object = harness.Object

var (
	equal      = harness.Equal
	eventually = harness.Eventually
	must       = harness.Must
)
