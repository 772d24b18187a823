//go:build upgrade

package upgrade_test

import (
	"flag"
	"path/filepath"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

var releaseDir = flag.String("release", "", "the `directory` in which the last release is checked out and built; see make test-upgrade")

// release returns a path in the last release's checkout.
func release(t *testing.T, path string) string {
	if *releaseDir == "" {
		t.Fatal("there is no -release: run make test-upgrade")
	}
	return filepath.Join(*releaseDir, path)
}

func releasedBuild(t *testing.T) harness.Build { return harness.Build(release(t, "bin/roomlog")) }

func TestReleaseDataGivesTheSameAnswersOnThisBuild(t *testing.T) {
	t.Parallel()
	c, released := harness.NewCluster(t, compatSettings...), releasedBuild(t)
	answers, continuation := compatPlay(t, c.With(released))
	// The release writes on in a copy of the log, so that this build finds the stores as they were left.
	twin := harness.NewCluster(t, compatSettings...).With(released)
	compatAppend(t, compatRecords(t, c), twin)
	continuation = compatContinue(t, twin, continuation)

	c.Run(t, 0, "migrate")
	c.Run(t, 0, "verify")
	asker := compatAsker{t, c, c.Start(t, compatReplaying...)}
	asker.check(answers)
	asker.check(continuation)
	c.Run(t, 0, "verify")
}

func TestReleasedJavaScriptClientWorksOnThisBuild(t *testing.T) {
	t.Parallel()
	harness.Clients(release(t, "clients")).TestJavaScript(t)
}

func TestReleasedGoClientWorksOnThisBuild(t *testing.T) {
	t.Parallel()
	harness.Clients(release(t, "clients")).TestGo(t)
}
