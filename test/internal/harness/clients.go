package harness

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Clients is the directory clients/ of a checkout, in which the JavaScript client has been built.
type Clients string

// Dir returns the directory of the client "js" or "go".
func (c Clients) Dir(language string) string { return filepath.Join(string(c), language) }

// TestJavaScript runs that client's own live tests against this build.
func (c Clients) TestJavaScript(t *testing.T) {
	runClientSuite(t, c.InstallJavaScript(t, "test/live"), "node", "--test", "--test-concurrency=1", "rest.test.js", "sockets.test.js")
}

// TestGo runs that client's own live tests against this build.
func (c Clients) TestGo(t *testing.T) {
	// Built first, so that the node does not run for as long as that takes.
	suite := filepath.Join(t.TempDir(), "live.test")
	Exec(t, c.Dir("go"), []string{"CGO_ENABLED=1"}, "go", "test", "-c", "-race", "-tags", "clients", "-o", suite, "./internal/live")
	runClientSuite(t, c.Dir("go"), suite, "-test.parallel=8")
}

func command(ctx context.Context, dir string, env []string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = dir, append(os.Environ(), env...), time.Second
	return cmd
}

// Exec runs another program than roomlog, which must succeed, and returns its output.
func Exec(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 4*Patience)
	defer cancel()
	output, err := command(ctx, dir, env, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return string(output)
}

// InstallJavaScript returns a project that has the client's tarball installed, and a copy of one of its folders.
func (c Clients) InstallJavaScript(t *testing.T, folder string) string {
	project, client := t.TempDir(), c.Dir("js")
	// The build is make's: two at once would write the same files.
	packed := Exec(t, client, nil, "npm", "pack", "--silent", "--ignore-scripts", "--pack-destination", project)
	Equal(t, os.WriteFile(filepath.Join(project, "package.json"), []byte(`{"type": "module"}`), 0o600), nil)
	Exec(t, project, nil, "npm", "install", "--offline", "--no-audit", "--no-fund", "./"+strings.TrimSpace(packed))
	Equal(t, os.CopyFS(filepath.Join(project, "node_modules/ws"), os.DirFS(client+"/node_modules/ws")), nil)
	Equal(t, os.CopyFS(project, os.DirFS(filepath.Join(client, folder))), nil)
	return project
}

// runClientSuite runs a client's own tests against a node, which they have killed and restarted once.
func runClientSuite(t *testing.T, dir string, args ...string) {
	// The low limits make an outbox meet refusals, and keep it busy until the crash.
	node := NewCluster(t, "ROOMLOG_INBOX_FRAMES_PER_SECOND=20", "ROOMLOG_GAME_FRAMES_PER_SECOND=20").Start(t)
	ctx, cancel := context.WithTimeout(t.Context(), 4*Patience)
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

	env := []string{"ROOMLOG_URL=http://" + node.Addr, "MASTER_API_KEY=" + MasterKey, "ROOMLOG_CRASH_URL=" + control.URL}
	var output []byte
	ended := make(chan error, 1)
	go func() {
		var err error
		output, err = command(ctx, dir, env, args...).CombinedOutput()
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
