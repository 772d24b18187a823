//go:build clients

package e2e_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

const clients = harness.Clients("../../clients")

func TestClientsJavaScript(t *testing.T) {
	t.Parallel()
	clients.TestJavaScript(t)
}

func TestClientsGo(t *testing.T) {
	t.Parallel()
	clients.TestGo(t)
}

func TestClientsExamplesWorkAgainstDev(t *testing.T) {
	t.Parallel()
	addr := harness.FreeAddr(t)
	dev := harness.Spawn(t, nil, "dev", "--data-dir", t.TempDir(), "--listen", addr)
	project := clients.InstallJavaScript(t, "examples")
	eventually(t, "dev is ready", func() bool { return dev.Exited() || strings.Contains(dev.Stdout(), "Ctrl-C") })
	env := []string{"ROOMLOG_URL=http://" + addr, "ROOMLOG_API_KEY=" + regexp.MustCompile(`sk_\w+`).FindString(dev.Stdout())}

	equal(t, harness.Exec(t, project, env, "node", "inbox.js"), "1 alice: Are you there?\n2 bob: I am now.\n")
	equal(t, harness.Exec(t, clients.Dir("go"), env, "go", "run", "./examples/game"), "1 Alice: I open the door.\n")
	equal(t, dev.Stop(), 0)
}
