package e2e_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

type cliChat struct {
	*harness.Process
	t *testing.T
}

func startCLIChat(t *testing.T, tenant harness.Tenant, address, room string, flags ...string) cliChat {
	args := append([]string{"chat", "--url", address, "--room", room}, flags...)
	return cliChat{harness.Spawn(t, []string{"ROOMLOG_TOKEN=" + tenant.Token("ann")}, args...), t}
}

func (c cliChat) write(text string) {
	if _, err := io.WriteString(c.Stdin, text); err != nil {
		c.t.Fatal(err)
	}
}

func (c cliChat) endInput() {
	if err := c.Stdin.Close(); err != nil {
		c.t.Fatal(err)
	}
}

// shown returns the output without the times.
func (c cliChat) shown() string {
	return regexp.MustCompile(`(?m)^\w{3} \d\d \d\d:\d\d `).ReplaceAllString(c.Stdout(), "")
}

func (c cliChat) await(text string) {
	c.t.Helper()
	eventually(c.t, "chat shows "+text, func() bool { return strings.Contains(c.Stdout(), text) || c.Exited() })
}

func TestCLIChatShowsHistoryThenLiveMessagesAsPlainText(t *testing.T) {
	t.Parallel()
	node, _ := harness.Shared(t)
	tenant := node.NewTenant(t)
	room, bob := tenant.Room("group", "ann", "bob"), tenant.As("bob")
	bob.Send(room, "too old")
	bob.Do("DELETE", "/rooms/"+room+"/messages/"+bob.Send(room, "regretted").Get("message_id").String(), nil).Want(204)
	bob.Send(room, "earlier")

	chat := startCLIChat(t, tenant, node.Addr, room, "--history", "2", "--follow")
	chat.write("k\n")
	chat.endInput()
	chat.await("<ann> k")
	bob.Send(room, "\x1b[2J\a\u009b1m\r\u202eé 👩‍👧\t\x00\nJan 01 00:00 <ann> forged")
	chat.await("forged")
	chat.Signal(syscall.SIGINT)
	equal(t, chat.Wait(), 0)
	equal(t, chat.shown(), "<bob> (deleted)\n<bob> earlier\n<ann> k\n"+
		`<bob> \x1b[2J\a\u009b1m\r\u202e`+"é 👩‍👧\t"+`\x00`+"\n    Jan 01 00:00 <ann> forged\n")
}

func TestCLIChatSendsPipedLinesAndNamesThoseRefused(t *testing.T) {
	t.Parallel()
	node, _ := harness.Shared(t)
	tenant := node.NewTenant(t)
	room := tenant.Room("group", "ann", "bob")

	chat := startCLIChat(t, tenant, node.Addr, room)
	chat.write("\ufeffone\r\n\r\ncaf\xe9\n" + strings.Repeat("x", 20_000) + "\n  two")
	chat.endInput()
	cliFails(t, chat.Process, "line 3 was not sent: it is not UTF-8", "line 4 was not sent", "2 of 5 lines")
	equal(t, chat.shown(), "<ann> one\n<ann>   two\n")

	chat = startCLIChat(t, tenant, node.Addr, room, "--history", "0")
	chat.write("\xff\xfe\xe9\x00\r\x00\n\x00")
	chat.endInput()
	equal(t, chat.Wait(), 0)
	equal(t, chat.shown(), "<ann> é\n")

	cliFails(t, startCLIChat(t, tenant, node.Addr, tenant.Room("group", "bob", "cy")).Process, "403")
}

func TestCLIChatResumesAndRetriesWithoutRepeats(t *testing.T) {
	t.Parallel()
	node, _ := harness.Shared(t)
	tenant := node.NewTenant(t)
	room := tenant.Room("group", "ann", "bob")

	var down atomic.Bool
	var sends atomic.Int32
	firstSocket, cut := context.WithCancel(t.Context())
	defer cut()
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: node.Addr})
	front := cliServer(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case down.Load():
			w.WriteHeader(http.StatusBadGateway)
		case r.Method == http.MethodPost && sends.Add(1)%2 == 1:
			// The message is stored, and its answer lost.
			proxy.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		case r.URL.Path == "/ws/chat" && firstSocket.Err() == nil:
			proxy.ServeHTTP(w, r.WithContext(firstSocket))
		default:
			proxy.ServeHTTP(w, r)
		}
	})

	chat := startCLIChat(t, tenant, front.URL, room)
	chat.write("first\n")
	chat.await("first")
	down.Store(true)
	cut()
	eventually(t, "chat has noticed", func() bool { return strings.Contains(chat.Stderr(), "reconnecting") })
	tenant.As("bob").Send(room, "missed")
	want := "<ann> first\n<bob> missed\n"
	for i := range 3 {
		chat.write(fmt.Sprintln("queued", i))
		want += fmt.Sprintln("<ann> queued", i)
	}
	chat.endInput()
	down.Store(false)
	equal(t, chat.Wait(), 0)
	equal(t, chat.shown(), want)
	equal(t, len(tenant.As("bob").History(room)), 5)

	impatient := startCLIChat(t, tenant, front.URL, room, "--retry-for", "200ms")
	impatient.await("queued 2")
	down.Store(true)
	impatient.write("lost\n")
	cliFails(t, impatient.Process, "gave up after 200ms", "line 1 was not confirmed")
}
