package check_test

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// command has none of the caller's roomlog settings, and knows nothing of this module's workspace.
func command(t *testing.T, dir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.WaitDelay = dir, harness.Patience
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "GOWORK=") || strings.HasPrefix(v, "ROOMLOG_") && !strings.HasPrefix(v, "ROOMLOG_CACHE_DIR=")
	})
	return cmd
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// clone has the last commit and nothing else, so it shows a file that was never added.
func clone(t *testing.T) string {
	root, err := filepath.Abs("../..")
	must(t, err)
	dir := t.TempDir()
	output(t, command(t, dir, "git", "clone", "--quiet", "--depth=1", (&url.URL{Scheme: "file", Path: root}).String(), "."))
	return dir
}

func TestAReleaseBinaryIsStaticAndRunsDev(t *testing.T) {
	source, dir := clone(t), t.TempDir()
	// The image is built by the same target, from what .dockerignore leaves.
	ignored, err := os.ReadFile(filepath.Join(source, ".dockerignore"))
	must(t, err)
	for _, line := range strings.Split(string(ignored), "\n") {
		if line != "" && !strings.ContainsAny(line, "#*") {
			must(t, os.RemoveAll(filepath.Join(source, line)))
		}
	}
	output(t, command(t, source, "make", "dist", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH, "VERSION=v1.2.3"))

	name := "roomlog-" + runtime.GOOS + "-" + runtime.GOARCH
	binary := filepath.Join(dir, name)
	must(t, os.Rename(filepath.Join(source, "dist", name), binary))
	data, err := os.ReadFile(binary)
	must(t, err)
	sums, err := os.ReadFile(filepath.Join(source, "dist", "SHA256SUMS"))
	must(t, err)
	equal(t, string(sums), fmt.Sprintf("%x  %s\n", sha256.Sum256(data), name))
	// Every program on macOS loads the system's library.
	if runtime.GOOS == "linux" {
		file, err := elf.Open(binary)
		must(t, err)
		defer file.Close()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP || p.Type == elf.PT_DYNAMIC }) {
			t.Error("the binary is dynamically linked")
		}
	}
	must(t, os.RemoveAll(source))
	equal(t, strings.Fields(output(t, command(t, dir, binary, "version")))[1], "v1.2.3")
	runDemo(t, binary)
}

func TestABinaryInstalledFromACloneRunsDev(t *testing.T) {
	source, dir := clone(t), t.TempDir()
	install := command(t, source, "go", "install", "./cmd/roomlog")
	install.Env = append(install.Env, "GOBIN="+dir)
	output(t, install)
	must(t, os.RemoveAll(source))
	runDemo(t, filepath.Join(dir, "roomlog"))
}

// runDemo does what a newcomer does, in an empty directory.
func runDemo(t *testing.T, binary string) {
	dir, addr := t.TempDir(), harness.FreeAddr(t)
	log, err := os.Create(filepath.Join(dir, "output"))
	must(t, err)
	defer log.Close()
	printed := func() string {
		data, err := os.ReadFile(log.Name())
		must(t, err)
		return string(data)
	}
	dev := command(t, dir, binary, "dev", "--listen", addr)
	dev.Stdout, dev.Stderr = log, log
	must(t, dev.Start())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = dev.Wait() // the exit code is read from ProcessState
	}()
	t.Cleanup(func() { <-ended })
	// A first run downloads the stores.
	for deadline := time.After(10 * time.Minute); !strings.Contains(printed(), "roomlog is ready"); {
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ended:
			t.Fatalf("dev has ended:\n%s", printed())
		case <-deadline:
			t.Fatalf("dev is not ready:\n%s", printed())
		}
	}

	chat := command(t, dir, binary, "chat", "--url", addr, "--user", "alice")
	chat.Stdin = strings.NewReader("Hello\n")
	if shown := output(t, chat); !strings.Contains(shown, "<Alice> Hello\n") {
		t.Errorf("chat showed: %s", shown)
	}
	token := strings.TrimSpace(output(t, command(t, dir, binary, "token", "--url", addr, "--user", "bob")))
	bob := (&harness.Node{Addr: addr}).Anonymous(t).With("Authorization", "Bearer "+token)
	harness.Eventually(t, "ClickHouse has the message", func() bool { return bob.Get("/search?q=hello").Get("messages.#").Int() == 1 })

	must(t, dev.Process.Signal(os.Interrupt))
	<-ended
	equal(t, dev.ProcessState.ExitCode(), 0)
}
