package e2e_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// cliOutput returns what a command that must succeed prints.
func cliOutput(t *testing.T, env []string, args ...string) string {
	t.Helper()
	p := harness.Spawn(t, env, args...)
	equal(t, p.Wait(), 0)
	return p.Stdout()
}

func cliFails(t *testing.T, p *harness.Process, reasons ...string) {
	t.Helper()
	equal(t, p.Wait(), 1)
	for _, reason := range reasons {
		if !strings.Contains(p.Stderr(), reason) {
			t.Errorf("%q is not in: %s", reason, p.Stderr())
		}
	}
}

func TestCLIHelpHasExamplesWhoseFlagsExist(t *testing.T) {
	t.Parallel()
	section := func(help, title string) string {
		_, rest, _ := strings.Cut(help, "\n"+title+":\n")
		body, _, _ := strings.Cut(rest, "\n\n")
		return body
	}
	helps := map[string]string{}
	var visit func(command string)
	visit = func(command string) {
		helps[command] = cliOutput(t, nil, append(strings.Fields(command)[1:], "--help")...)
		for line := range strings.Lines(section(helps[command], "Available Commands")) {
			if name := strings.Fields(line)[0]; name != "help" {
				visit(command + " " + name)
			}
		}
	}
	visit("roomlog")
	if helps["roomlog chat"] == "" || helps["roomlog completion zsh"] == "" {
		t.Fatalf("commands are missing from:\n%s", helps["roomlog"])
	}
	call, flag := regexp.MustCompile(`roomlog((?: [a-z]+)+)([^|\n]*)`), regexp.MustCompile(` --[a-z-]+`)
	for command, help := range helps {
		examples := section(help, "Examples")
		if !strings.Contains(examples, command) {
			t.Errorf("%s has no example", command)
		}
		for _, match := range call.FindAllStringSubmatch(examples, -1) {
			called := "roomlog" + match[1]
			for helps[called] == "" {
				called = called[:strings.LastIndex(called, " ")]
			}
			for _, name := range flag.FindAllString(match[2], -1) {
				if !regexp.MustCompile(name + `[ \[]`).MatchString(section(helps[called], "Flags")) {
					t.Errorf("an example of %s gives %s the unknown flag%s", command, called, name)
				}
			}
		}
	}
}

func TestCLICompletesTheValuesOfFlags(t *testing.T) {
	t.Parallel()
	// The last word tells the shell to offer files (0), none (4) or directories (16).
	for typed, want := range map[string]string{
		"serve --roles ":        "ingress egress projections :4",
		"serve --roles egress,": "egress,ingress egress,projections :4",
		"serve --rate-limits=":  "on off :4",
		"serve --config ":       ":0",
		"dev --kafka ":          "embedded apache :4",
		"chat --data-dir ":      ":16",
	} {
		offered := cliOutput(t, nil, strings.Split("__complete "+typed, " ")...)
		equal(t, strings.Join(strings.Fields(offered), " "), want)
	}
	if script := cliOutput(t, nil, "completion", "bash"); !strings.Contains(script, "__start_roomlog") {
		t.Errorf("the script for bash is: %.200s", script)
	}
}

func TestCLITokenTakesItsKeyFromAVariableOrTheDemo(t *testing.T) {
	t.Parallel()
	node, _ := harness.Shared(t)
	tenant := node.NewTenant(t)
	room := tenant.Room("group", "José", "bob")

	before := time.Now().Truncate(time.Second)
	token := strings.TrimSpace(cliOutput(t, []string{"ROOMLOG_API_KEY=" + tenant.Key + "\r"},
		"token", "--url", node.Addr, "--user", "José", "--ttl", "10m", "--name", "Pepe"))
	jose := node.Anonymous(t).With("Authorization", "Bearer "+token)
	jose.Send(room, "hola")
	equal(t, jose.Join(room, 0).Message().Get("actor.display_name"), "Pepe")
	var claims jwt.RegisteredClaims
	if _, _, err := jwt.NewParser().ParseUnverified(token, &claims); err != nil {
		t.Fatal(err)
	}
	if issued := claims.ExpiresAt.Add(-10 * time.Minute); issued.Before(before) || issued.After(time.Now().Add(time.Second)) {
		t.Errorf("a token for 10m expires at %s", claims.ExpiresAt)
	}

	dir := t.TempDir()
	args := []string{"token", "--url", "http://" + node.Addr + "/", "--user", "bob", "--data-dir", dir}
	keep := func(broker, key string) {
		if err := os.Mkdir(filepath.Join(dir, broker), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, broker, "demo.json"), []byte(`{"api_key": "`+key+`"}`), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cliFails(t, harness.Spawn(t, nil, args...), "ROOMLOG_API_KEY")
	keep("apache", "sk_of_another_log")
	cliFails(t, harness.Spawn(t, nil, args...), "401")
	keep("embedded", tenant.Key)
	token = strings.TrimSpace(cliOutput(t, nil, args...))
	equal(t, node.Anonymous(t).With("Authorization", "Bearer "+token).Unread(room), 1)
}

func TestCLIHealthSaysWhetherANodeServes(t *testing.T) {
	t.Parallel()
	node, _ := harness.Shared(t)
	eventually(t, "health passes", func() bool { return harness.Spawn(t, []string{"ROOMLOG_URL=" + node.Addr}, "health").Wait() == 0 })

	unready := cliServer(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/health/live" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, `{"reason": "Postgres takes no writes"}`)
	})
	cliFails(t, harness.Spawn(t, nil, "health", "--url", unready.URL), "Postgres takes no writes")
	equal(t, cliOutput(t, nil, "health", "--url", unready.URL, "--live"), "ok\n")
}

func cliServer(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}
