// Package e2e_test checks roomlog's promises from outside, on real processes and real stores.
package e2e_test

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
	numbers    = harness.Numbers
)
