//go:build clients

package e2e_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/internal/e2e/harness"
)

const jsClientDir, goClientDir = "../../clients/js", "../../clients/go"

func clientCommand(ctx context.Context, dir string, env []string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = dir, append(os.Environ(), env...), time.Second
	return cmd
}

func runClientCommand(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 4*harness.Patience)
	defer cancel()
	output, err := clientCommand(ctx, dir, env, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return string(output)
}

// installJSClient returns a project that has the client's tarball installed, and a copy of one of its folders.
func installJSClient(t *testing.T, folder string) string {
	project := t.TempDir()
	// The build is make's: two at once would write the same files.
	packed := runClientCommand(t, jsClientDir, nil, "npm", "pack", "--silent", "--ignore-scripts", "--pack-destination", project)
	equal(t, os.WriteFile(filepath.Join(project, "package.json"), []byte(`{"type": "module"}`), 0o600), nil)
	runClientCommand(t, project, nil, "npm", "install", "--offline", "--no-audit", "--no-fund", "./"+strings.TrimSpace(packed))
	equal(t, os.CopyFS(filepath.Join(project, "node_modules/ws"), os.DirFS(jsClientDir+"/node_modules/ws")), nil)
	equal(t, os.CopyFS(project, os.DirFS(filepath.Join(jsClientDir, folder))), nil)
	return project
}

// runClientSuite runs a client's own tests against a node, which they have killed and restarted once.
func runClientSuite(t *testing.T, dir string, args ...string) {
	// The low limits make an outbox meet refusals, and keep it busy until the crash.
	node := harness.NewCluster(t, "ROOMLOG_INBOX_FRAMES_PER_SECOND=20", "ROOMLOG_GAME_FRAMES_PER_SECOND=20").Start(t)
	ctx, cancel := context.WithTimeout(t.Context(), 4*harness.Patience)
	asked, restarted := make(chan struct{}, 1), make(chan struct{})
	control := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		asked <- struct{}{}
		select {
		case <-restarted:
		case <-ctx.Done():
		}
	}))
	defer control.Close()
	defer cancel()

	env := []string{"ROOMLOG_URL=http://" + node.Addr, "MASTER_API_KEY=" + harness.MasterKey, "ROOMLOG_CRASH_URL=" + control.URL}
	var output []byte
	ended := make(chan error, 1)
	go func() {
		var err error
		output, err = clientCommand(ctx, dir, env, args...).CombinedOutput()
		ended <- err
	}()
	select {
	case <-asked:
		node.Kill()
		node.Restart(t)
		close(restarted)
	case err := <-ended:
		t.Fatalf("the suite ended with %v before the crash:\n%s", err, output)
	}
	if err := <-ended; err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

func TestClientsJavaScript(t *testing.T) {
	t.Parallel()
	runClientSuite(t, installJSClient(t, "test/live"), "node", "--test", "--test-concurrency=1", "rest.test.js", "sockets.test.js")
}

func TestClientsGo(t *testing.T) {
	t.Parallel()
	// Built first, so that the node does not run for as long as that takes.
	suite := filepath.Join(t.TempDir(), "live.test")
	runClientCommand(t, goClientDir, []string{"CGO_ENABLED=1"}, "go", "test", "-c", "-race", "-tags", "clients", "-o", suite, "./internal/live")
	runClientSuite(t, goClientDir, suite, "-test.parallel=8")
}

func TestClientsExamplesWorkAgainstDev(t *testing.T) {
	t.Parallel()
	addr := harness.FreeAddr(t)
	dev := harness.Spawn(t, nil, "dev", "--data-dir", t.TempDir(), "--listen", addr)
	project := installJSClient(t, "examples")
	eventually(t, "dev is ready", func() bool { return dev.Exited() || strings.Contains(dev.Stdout(), "Ctrl-C") })
	env := []string{"ROOMLOG_URL=http://" + addr, "ROOMLOG_API_KEY=" + regexp.MustCompile(`sk_\w+`).FindString(dev.Stdout())}

	equal(t, runClientCommand(t, project, env, "node", "inbox.js"), "1 alice: Are you there?\n2 bob: I am now.\n")
	equal(t, runClientCommand(t, goClientDir, env, "go", "run", "./examples/game"), "1 Alice: I open the door.\n")
	equal(t, dev.Stop(), 0)
}
